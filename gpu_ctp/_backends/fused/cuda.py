"""The `cuda` backend: the fused kernel on one GPU or several."""

from functools import partial
from itertools import cycle

from gpu_ctp._backends import gpu
from gpu_ctp._backends.choice import DeviceFault
from gpu_ctp._backends.fused import device_source
from gpu_ctp._backends.fused.device_kernel import kernel_for
from gpu_ctp._backends.fused.device_queue import DeviceQueue
from gpu_ctp._backends.options import Options
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results


def check(devices: tuple[int, ...] | None = None, lanes: int = device_source.WARP) -> None:
    for device in gpu.usable_devices(devices):
        gpu.self_test(f"cuda with {lanes} lanes", device, partial(_solve_with, lanes))


describe = gpu.describe_devices


def solve(problem: Problem, options: Options) -> Results:
    lanes = device_source.lanes_for(problem.lines.shape)
    check(options.devices, lanes)
    try:
        return _solve_with(lanes, problem, options)
    except gpu.load_cupy().cuda.memory.OutOfMemoryError as error:
        raise DeviceFault(
            "the GPU has too little free memory: free some, or use backend 'cpu'"
        ) from error


def _solve_with(lanes: int, problem: Problem, options: Options) -> Results:
    queues = [
        DeviceQueue(device, kernel_for(problem.lines.shape, lanes, device), problem, options)
        for device in gpu.usable_devices(options.devices)
    ]
    parts, submitted, done = [], 0, 0
    try:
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
    finally:
        for queue in queues:
            queue.drain()
    results = Results.empty(problem.count, problem.lines.count, xp=problem.xp)
    results.fill(parts)
    return results


def _submit(queue: DeviceQueue, start: int, fair_share: int) -> int:
    """Launches the next chunk, halved until it fits, and returns its size."""
    while True:
        size = min(queue.chunk, fair_share, queue.problem.count - start)
        try:
            queue.submit(slice(start, start + size))
        except queue.cupy.cuda.memory.OutOfMemoryError:
            if queue.shrink(size):
                continue
            if not queue.in_flight:
                raise
            queue.chunk = queue.largest_chunk = 1
            queue.idle_streams.clear()  # one launch at a time from here on
            return 0
        return size
