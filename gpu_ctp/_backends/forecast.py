"""Whether a GPU would finish a batch sooner than the host, its start and its compile included.

The forecast follows sizes alone, never a clock, so that the same call makes the same choice.
"""

import sys

from gpu_ctp._core.problem import Problem

#: One core's seconds per problem: fixed, per route, and per squared line. Fitted to the benchmark.
_FIXED, _PER_ROUTE, _PER_SQUARED_LINE = 2e-6, 6e-9, 4e-9
_NUMPY_SLOWDOWN = 100
#: One GPU is taken to equal so many cores: under the 24 to 100 that the model gives a large card
#: on the benchmark's networks and chains. Past the lines that one warp takes, it is far fewer.
_GPU_CORES, _GPU_CORES_ON_MANY_LINES = 20, 2
#: A problem runs on one block, so no batch ends sooner than one core would end this many.
LEAST_PROBLEMS = 50
_COPIED_BYTES_PER_SECOND = 5e9
START_SECONDS, COMPILE_SECONDS = 1.0, 8.0


def gpu_is_sooner(
    problem: Problem, count: int, method: str, cores: int, has_kernel: bool, target: str = ""
) -> bool:
    """For `count` problems like those of `problem`. Without the `target` card and compiler, which
    only CuPy can tell, a kernel that was compiled for any counts as ready."""
    lines = problem.lines
    batched_arrays = sum(len(data.values) > 1 for data in problem.cell_data().values())
    copying = count * 8 * batched_arrays * lines.cells / _COPIED_BYTES_PER_SECOND
    start = 0.0 if "cupy" in sys.modules else START_SECONDS

    def on_host(routes: int) -> float:
        seconds = count * _core_seconds(routes, lines.count)
        seconds = seconds / min(cores, max(count, 1)) if has_kernel else seconds * _NUMPY_SLOWDOWN
        return seconds + (copying if problem.device is not None else 0)

    if on_host(lines.cells) <= start:
        return False

    from gpu_ctp._backends.fused import device_source
    from gpu_ctp._backends.fused.layout import layout_for

    layout = layout_for(problem)
    most_lines = device_source.most_warp_lines(layout)
    gpu_cores = _GPU_CORES if lines.count <= most_lines else _GPU_CORES_ON_MANY_LINES
    solving = _core_seconds(layout.routes, lines.count) * max(count / gpu_cores, LEAST_PROBLEMS)
    is_ready = device_source.was_compiled(layout, method, problem.integer, target)
    compiling = 0.0 if is_ready else COMPILE_SECONDS
    on_gpu = start + compiling + max(solving, copying if problem.device is None else 0)
    return on_gpu < on_host(layout.routes)


def _core_seconds(routes: int, lines: int) -> float:
    return _FIXED + _PER_ROUTE * routes + _PER_SQUARED_LINE * lines**2
