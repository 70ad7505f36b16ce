"""Packs the kernel's argument, the `Batch` of `_kernel/batch.h`, for either device."""

import struct
from collections.abc import Callable
from functools import lru_cache

from gpu_ctp._backends.fused.layout import layout_of
from gpu_ctp._backends.options import METHODS, Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.lines import MAX_AXES, Lines
from gpu_ctp._core.problem import CellData, Problem
from gpu_ctp._core.results import Results

#: Every field has eight bytes; only `rounding` holds floats.
BATCH = struct.Struct("=44q8d20q")

#: Switched off by the tests that it changes no pivot.
USE_WORKING_SET = True

#: Makes an array readable by the kernel, with this dtype, and returns its address.
Place = Callable[[Array, str], int]


def pack_batch(
    problem: Problem, options: Options, warm: Results | None, place: Place, outputs: list[int]
) -> bytes:
    """`outputs` has the addresses of the result arrays, in their order, and of the counters."""
    lines = problem.lines
    layout = layout_of(lines.shape)
    unused = [0] * (MAX_AXES - len(lines.shape))
    return BATCH.pack(
        problem.count,
        len(lines.shape),
        layout.split,
        *lines.shape,
        *unused,
        place(layout.outer_lines, "u2"),
        place(layout.inner_lines, "u2"),
        place(lines.floor, "f8"),
        place(lines.ceiling, "f8"),
        *_axis_flags(lines),
        *_cell_data(problem.cost, lines.cells, place),
        *_cell_data(problem.capacity, lines.cells, place),
        *[place(margin, "f8") for margin in problem.margins],
        *unused,
        *[_stride(margin, margin.shape[1]) for margin in problem.margins],
        *unused,
        *problem.rounding,
        *unused,
        METHODS.index(options.method),
        options.start_only,
        options.max_iterations,
        USE_WORKING_SET,
        *_vertices(warm, place),
        *outputs,
    )


def _stride(array: Array, row_length: int) -> int:
    return 0 if len(array) == 1 else row_length


@lru_cache(maxsize=256)
def _axis_flags(lines: Lines) -> tuple[int, int, bool]:
    exact, bounding = (
        sum(1 << a for a in axes) for axes in (lines.exact_axes, lines.bounding_axes)
    )
    return exact, bounding, not bounding


def _cell_data(data: CellData, cells: int, place: Place) -> tuple[int, ...]:
    values = place(data.values, "f8"), _stride(data.values, cells)
    if data.factors is None:
        return *values, 0, 0, 0
    return *values, place(data.factors, "f8"), place(data.groups, "i4"), data.factors.shape[1]


def _vertices(warm: Results | None, place: Place) -> tuple[int, ...]:
    if warm is None:
        return 0, 0, 0, 0, 0
    return (
        place(warm.basis, "i4"),
        place(warm.full_start, "i8"),
        place(warm.full_count, "i4"),
        place(warm.full_cells, "i4"),
        _stride(warm.basis, 1),
    )


def shared_arrays(problem: Problem, warm: Results | None) -> list[tuple[Array, str]]:
    """The arrays that every chunk of a batch passes unchanged, with their dtypes."""
    lines, cell_data = problem.lines, (problem.cost, problem.capacity)
    layout = layout_of(lines.shape)
    per_problem = [(array, "f8") for array in (*problem.margins, *(d.values for d in cell_data))]
    always = [(layout.outer_lines, "u2"), (layout.inner_lines, "u2")]
    always += [(lines.floor, "f8"), (lines.ceiling, "f8")]
    always += [(data.groups, "i4") for data in cell_data if data.groups is not None]
    if warm is not None:
        per_problem += [(warm.basis, "i4"), (warm.full_start, "i8"), (warm.full_count, "i4")]
        always.append((warm.full_cells, "i4"))
    return always + [(array, dtype) for array, dtype in per_problem if len(array) == 1]
