"""The `cuda` backend: the fused kernel on one GPU or several."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import cycle

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused.device_check import find_fault
from gpu_ctp._backends.fused.device_kernel import build_on, kernel_for
from gpu_ctp._backends.fused.device_queue import DeviceQueue
from gpu_ctp._backends.fused.device_source import OLDEST_CARD, note_compiled, was_compiled
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._backends.options import Options
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

_LOG = logging.getLogger("gpu_ctp")


def check(devices: tuple[int, ...] | None = None) -> None:
    for device in gpu.usable_devices(devices):
        gpu.check_age(device, OLDEST_CARD)


def current_target() -> str:
    return str(gpu.target_of(gpu.usable_devices(None)[0]))


describe = gpu.describe_devices


def prepare(problem: Problem, options: Options) -> None:
    """Compiles the build that this problem needs, and tests it once on each device."""
    options.layout = options.layout or layout_for(problem)
    for device in gpu.usable_devices(options.devices):
        stamp = options.layout, options.method, problem.integer, str(gpu.target_of(device))
        if not was_compiled(*stamp):
            _LOG.warning(
                "gpu-ctp is compiling its GPU kernel for shape %s. This takes some seconds, once.",
                format_shape(problem.lines.shape),
            )
        alone = replace(options, devices=(device,))
        with gpu.watching((device,)):
            build = build_on(device, options, problem.integer)
            gpu.self_test(build, device, partial(find_fault, _solve, problem, alone))
        note_compiled(*stamp)


def solve(problem: Problem, options: Options) -> Results:
    prepare(problem, options)
    with gpu.watching(gpu.usable_devices(options.devices)):
        return _solve(problem, options)


def search(problem: Problem, options: Options) -> Results:
    from gpu_ctp._backends.fused import device_search

    return device_search.search(problem, options)


def _solve(problem: Problem, options: Options) -> Results:
    parts, submitted, done = [], 0, 0
    with ExitStack() as cleanup:
        queues = []
        for device in gpu.usable_devices(options.devices):
            kernel = kernel_for(build_on(device, options, problem.integer), device)
            queues.append(DeviceQueue(device, kernel, problem, options, cleanup))
        for queue in cycle(queues):
            if submitted < problem.count and queue.idle_streams:
                submitted += _submit(queue, submitted, -(-problem.count // len(queues)))
            elif queue.in_flight:
                parts.append(queue.collect())
                done += len(parts[-1][1])
                if done == problem.count:
                    break
                if options.progress:
                    options.progress(done, problem.count)
    if len(parts) == 1:
        return parts[0][1]
    results = Results.empty(problem.count, problem.lines.count, 0, problem.xp, problem.search_width)
    results.fill(parts)
    return results


def _submit(queue: DeviceQueue, start: int, fair_share: int) -> int:
    """Launches the next chunk, halved until it fits, and returns its size."""
    while True:
        size = min(queue.chunk, fair_share, queue.problem.count - start)
        try:
            queue.submit(slice(start, start + size))
        except Exception as error:
            if not gpu.is_out_of_memory(error):
                raise
            if queue.shrink(size):
                continue
            if not queue.in_flight:
                raise
            queue.chunk = queue.largest_chunk = 1
            queue.idle_streams.clear()  # one launch at a time from here on
            return 0
        return size
