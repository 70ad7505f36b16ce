"""Searches programs on a GPU. One build serves every model, and a warp searches each problem."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import header, programs
from gpu_ctp._backends.fused.device_kernel import compiled
from gpu_ctp._backends.fused.device_source import WARP
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.frame import frame_of
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.program import Found, Program
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status, has_plan

_TEAMS_PER_MULTIPROCESSOR, _ROUNDS, _CHUNK_CELLS = 8, 8, 2**24
#: Under a display's watchdog a longer search is left to the host.
_WATCHDOG_NODES = 100


def search(problem: Problem, options: Options) -> Results:
    devices, frame = gpu.usable_devices(options.devices), frame_of(problem)
    parts: list[tuple[slice, Results]] = []
    with gpu.watching(devices):
        for device in devices:
            gpu.self_test("search", device, partial(_find_fault, device))
        start = 0
        while start < problem.count:
            device = devices[len(parts) % len(devices)]
            teams, has_watchdog = _teams_and_watchdog(device)
            size = min(
                teams * (1 if has_watchdog else _ROUNDS), _CHUNK_CELLS // problem.lines.cells
            )
            rows = slice(start, start := min(start + max(size, 1), problem.count))
            program = Program(problem.select(rows), frame)
            found = _launch(program, options, device)
            with np.errstate(all="ignore"):  # a problem without a plan has any numbers there
                found.status[has_plan(found.status) & ~program.is_plan(found.plan)] = (
                    Status.NUMERICAL_ERROR
                )
            parts.append((rows, program.results(found)))
            if options.progress and start < problem.count:
                options.progress(start, problem.count)
    results = Results.empty(problem.count, problem.lines.count, 0, np, problem.search_width)
    results.fill(parts)
    return results


def _teams_and_watchdog(device: int) -> tuple[int, bool]:
    attributes = gpu.load_cupy().cuda.Device(device).attributes
    teams = _TEAMS_PER_MULTIPROCESSOR * attributes["MultiProcessorCount"]
    return teams, bool(attributes["KernelExecTimeout"])


@cache
def module_on(device: int) -> Any:
    with gpu.load_cupy().cuda.Device(device):
        return compiled("mixed.cu")


def _launch(program: Program, options: Options, device: int) -> Found:
    cupy, module, alive = gpu.load_cupy(), module_on(device), list[Array]()
    teams, has_watchdog = _teams_and_watchdog(device)
    if has_watchdog:
        options = replace(options, max_nodes=min(options.max_nodes, _WATCHDOG_NODES))

    def upload(array: Array, dtype: str) -> int:
        alive.append(cupy.asarray(np.ascontiguousarray(array, dtype)))
        return int(alive[-1].data.ptr)

    with cupy.cuda.Device(device):
        try:
            block = header.fill(programs.input_values(program, options), upload, root="Programs")
            shapes = programs.output_shapes(program)
            found = {name: cupy.empty(*shape) for name, shape in shapes.items()}
            outputs = found | {"counters": cupy.zeros(1, np.uint64)}
            block = header.fill(outputs, lambda array, _: array.data.ptr, block, "Programs")
            argument, size = header.as_argument(block), cupy.empty(1, np.int64)
            module.get_function("measure_search")((1,), (1,), (argument, size))
            per_team = int(size.get()[0])
            teams = max(min(teams, program.problem.count, gpu.free_bytes() // (2 * per_team)), 1)
            memory = cupy.empty(teams * per_team, np.uint8)
            module.get_function("search_programs")((teams,), (WARP,), (argument, memory))
        finally:
            cupy.cuda.get_current_stream().synchronize()
        return Found(*(array.get() for array in found.values()))


def _find_fault(device: int) -> str | None:
    """Two depots with rents serve two towns. Every choice of them is easily priced by hand."""
    rents = {"axes": (0,), "quantity": [9, 9], "sense": "<=", "fixed_cost": [20, 25]}
    demands = [[4, 4], [1, 8], [6, 6], [10, 9]]
    problem = parse_problem([[1, 3], [4, 1]], [None, demands], limits=[rents])
    program = Program(problem)
    found = _launch(program, Options("dual", max_nodes=_WATCHDOG_NODES), device)
    results = program.results(found)
    is_right = np.allclose(results.objective, [36, 37, 57, np.nan], equal_nan=True)
    if is_right and results.status.tolist() == [*[Status.OPTIMAL] * 3, Status.INFEASIBLE]:
        return None
    return f"its search gave {results.objective}"
