"""Vogel4 and least cost over a batch, with the tie and psi rules of `_kernel/starts/greedy.h`."""

from collections.abc import Iterator
from math import prod

import numpy as np

from gpu_ctp._backends.arrays.shifted import Shifted
from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.columns import with_spare
from gpu_ctp._core.incidence import GridIncidence
from gpu_ctp._core.lines import Lines


def greedy_start(data: Shifted, vogel: bool) -> tuple[Array, Array, Array]:
    """The basis, its values and the mask of full cells. An open line's value is its rest. With
    weights nothing is placed, and phase 1 does it all."""
    xp, lines, count = namespace(data.target), data.lines, len(data.target)
    kind = np.where(np.isfinite(lines.ceiling), 0, 2)
    logicals = move(lines.cells + kind * lines.count + np.arange(lines.count), xp)
    basis = xp.broadcast_to(logicals, data.target.shape).copy()
    values, full = with_spare(data.target, np.inf), xp.zeros((count, lines.cells), bool)

    if lines.has_weights:
        return basis, data.target, full

    is_closed = data.target < 0
    # A cell needs a line to be chosen for, and all its lines open.
    is_usable = (data.room > 0) & (lines.combine(xp.where(is_closed, 2, 1), xp.maximum) == 1)
    working, open_cost = xp.arange(count), xp.where(is_usable, data.cost, np.inf)
    while True:
        cell = _vogel_cell(lines, open_cost) if vogel else open_cost.argmin(axis=1)
        found = open_cost[xp.arange(len(cell)), cell] < np.inf
        if not found.all():
            working, open_cost, cell = working[found], open_cost[found], cell[found]
            if not len(working):
                return basis, values[:, :-1], full
        open_cost[xp.arange(len(cell)), cell] = np.inf

        cell_lines = lines.incidence.columns(cell).lines.transpose()
        rest = values[working[:, None], cell_lines]
        amount = xp.minimum(rest.min(axis=1), data.room[working, cell])
        rest -= amount[:, None]
        for limit in range(len(lines.limits)):  # one by one, as several may have the spare line
            values[working, cell_lines[:, limit]] = rest[:, limit]

        # A limit keeps its last open line while another exhausted line could be closed instead.
        by_limit = lines.split(~is_closed[working])
        spare = xp.stack([is_open.sum(axis=1) > 1 for is_open in by_limit], axis=1)
        preference = (rest <= 0) * (1 + spare)
        closes, limit = preference.max(axis=1) > 0, preference.argmax(axis=1)
        full[working, cell] = ~closes
        closing = xp.flatnonzero(closes)
        line = cell_lines[closing, limit[closing]]
        basis[working[closing], line] = cell[closing]
        values[working[closing], line] = amount[closing]
        is_closed[working[closing], line] = True
        _close_lines(lines, open_cost, closing, limit[closing], line)


def _close_lines(
    lines: Lines, open_cost: Array, problems: Array, limit: Array, line: Array
) -> None:
    xp = namespace(open_cost)
    if type(lines.incidence) is not GridIncidence:
        on_line = move(lines.incidence.table, xp)[limit] == line[:, None]
        open_cost[problems] = xp.where(on_line, np.inf, open_cost[problems])
        return
    for axis, span in enumerate(lines.slices):
        on_axis = limit == axis
        _by_member(lines, open_cost, axis)[problems[on_axis], :, line[on_axis] - span.start] = (
            np.inf
        )


def _by_member(lines: Lines, per_cell: Array, axis: int) -> Array:
    """A view of shape (B, before, members, after)."""
    shape = lines.shape
    return per_cell.reshape(len(per_cell), prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))


def _vogel_cell(lines: Lines, open_cost: Array) -> Array:
    """The cheapest cell of the line with the largest penalty; ties go to the cheaper, then the
    earlier cell."""
    xp = namespace(open_cost)
    ranked = [_two_cheapest(*block) for block in _costs_by_line(lines, open_cost)]
    cell, first, second = (xp.concatenate(parts, axis=1) for parts in zip(*ranked, strict=True))
    penalty = xp.where(second < np.inf, second - first, xp.where(first < np.inf, 0.0, -1.0))
    first = xp.where(penalty == penalty.max(axis=1, keepdims=True), first, np.inf)
    cell = xp.where(first == first.min(axis=1, keepdims=True), cell, lines.cells).min(axis=1)
    return cell % lines.cells  # the spare cell is chosen only when none is open


def _costs_by_line(lines: Lines, open_cost: Array) -> Iterator[tuple[Array, Array]]:
    """Blocks of lines: a copy of their costs, (B, lines, length), and those cells' numbers."""
    xp = namespace(open_cost)
    if type(lines.incidence) is not GridIncidence:
        padded = with_spare(open_cost, np.inf)
        for _, cells in lines.incidence.cells_by_line:
            yield padded[:, move(cells, xp)], move(cells, xp)
        return

    def by_line(per_cell: Array, axis: int) -> Array:
        view = _by_member(lines, per_cell, axis).transpose(0, 2, 1, 3)
        return view.copy().reshape(
            len(per_cell), lines.shape[axis], lines.cells // lines.shape[axis]
        )

    for axis in range(len(lines.shape)):
        yield by_line(open_cost, axis), by_line(xp.arange(lines.cells)[None], axis)[0]


def _two_cheapest(costs: Array, cells: Array) -> tuple[Array, Array, Array]:
    """For each line: its cheapest open cell, that cost, and the next cost."""
    xp = namespace(costs)
    line, best = xp.arange(len(cells))[None, :], costs.argmin(axis=2)
    at_best = xp.arange(len(costs))[:, None], line, best
    first = costs[at_best]
    costs[at_best] = np.inf
    return cells[line, best], first, costs.min(axis=2)
