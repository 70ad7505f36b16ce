"""Groups the rows of a `limits` table into margins and limits."""

from collections import defaultdict
from math import prod

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.incidence import LineSet
from gpu_ctp._io.frames import SENSE_WORDS
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import Axis


def group_rows(limits: Table, axes: list[Axis], senses: Array) -> list[tuple[LineSet, Array]]:
    """Each set of lines with its rows, margins first. The second row of a range starts a new
    set."""
    members = np.transpose([axis.of_limits for axis in axes]).tolist()
    rows_of_line: dict[tuple[int, ...], list[int]] = defaultdict(list)
    rows_of_set: dict[tuple[tuple[int, ...], int], list[int]] = defaultdict(list)
    for index, line in enumerate(map(tuple, members)):
        for earlier in (row for row in rows_of_line[line] if senses[row] == senses[index]):
            place = (
                limits.place(index, "name") if "name" in limits.columns else limits.row_place(index)
            )
            raise InputError(
                f"{place}: the limit {SENSE_WORDS[senses[index]]!r} on {_describe(axes, index)} is "
                f"also in row {limits.row_numbers[earlier]}; keep one"
            )
        named = tuple(axis for axis, member in enumerate(line) if member >= 0)
        rows_of_set[named, len(rows_of_line[line])].append(index)
        rows_of_line[line].append(index)

    found = []
    for (named, layer), listed in rows_of_set.items():
        rows, sizes = np.array(listed), tuple(len(axes[axis].members) for axis in named)
        keys = keys_of([axes[axis].of_limits[rows] for axis in named], sizes, len(rows))
        is_full = len(rows) == prod(sizes)
        lines = Cells(sizes, None if is_full else np.sort(keys))
        found.append(
            (
                LineSet(named, lines, is_full and len(named) == 1 and not layer),
                rows[np.argsort(keys)],
            )
        )
    margins = sorted((pair for pair in found if pair[0].is_margin), key=lambda pair: pair[0].axes)
    return margins + [pair for pair in found if not pair[0].is_margin]


def check_rows_have_routes(limits: Table, axes: list[Axis], line_set: LineSet, rows: Array) -> None:
    """Each member of a row has routes, but they must have one in common too."""
    if len(line_set.axes) < 2:
        return
    of_routes = keys_of([axes[axis].of_routes for axis in line_set.axes], line_set.lines.shape, 0)
    if len(empty := rows[~np.isin(line_set.lines.key(), of_routes)]):
        index = int(empty.min())
        raise InputError(
            f"{limits.row_place(index)}: no route has {_describe(axes, index)}. Delete the row, or "
            "add such a route; the cost 'closed' keeps it shut"
        )


def _describe(axes: list[Axis], index: int) -> str:
    named = [
        f"{axis.name} {axis.members[axis.of_limits[index]]!r}"
        for axis in axes
        if axis.of_limits[index] >= 0
    ]
    return " and ".join(named) or "the grand total"
