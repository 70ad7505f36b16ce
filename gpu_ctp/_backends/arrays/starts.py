"""Vogel4 and least cost over a whole batch, with the tie and psi rules of `_kernel/starts.h`."""

from math import prod

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense


def greedy_start(data: Dense, vogel: bool) -> tuple[Array, Array, Array]:
    """The basis, its values and the mask of full cells. An open line's value is its rest."""
    xp, lines, count = namespace(data.margin), data.lines, len(data.margin)
    kind = np.where(np.isfinite(lines.ceiling), 0, 2)
    logicals = move(lines.cells + kind * lines.count + np.arange(lines.count), xp)
    basis, values = xp.broadcast_to(logicals, data.margin.shape).copy(), data.margin.copy()
    full = xp.zeros((count, lines.cells), bool)

    working, open_cost = xp.arange(count), xp.where(data.capacity > 0, data.cost, np.inf)
    while True:
        cell = _vogel_cell(lines, open_cost) if vogel else open_cost.argmin(axis=1)
        found = open_cost[xp.arange(len(cell)), cell] < np.inf
        if not found.all():
            working, open_cost, cell = working[found], open_cost[found], cell[found]
            if not len(working):
                return basis, values, full
        open_cost[xp.arange(len(cell)), cell] = np.inf

        own_lines = xp.stack(lines.of_cells(cell), axis=1)
        rest = values[working[:, None], own_lines]
        amount = xp.minimum(rest.min(axis=1), data.capacity[working, cell])
        rest -= amount[:, None]
        values[working[:, None], own_lines] = rest

        # An axis keeps its last open line while another exhausted line could be closed instead.
        is_open = basis[working] >= lines.cells
        spare = xp.stack([own.sum(axis=1) > 1 for own in lines.split(is_open)], axis=1)
        preference = (rest <= 0) * (1 + spare)
        closes, axis = preference.max(axis=1) > 0, preference.argmax(axis=1)
        full[working, cell] = ~closes
        closing = xp.flatnonzero(closes)
        line = own_lines[closing, axis[closing]]
        basis[working[closing], line] = cell[closing]
        values[working[closing], line] = amount[closing]
        for index, own in enumerate(lines.slices):
            on_axis = axis[closing] == index
            _by_member(lines, open_cost, index)[closing[on_axis], :, line[on_axis] - own.start] = (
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
    ranked = [_rank_lines(lines, open_cost, axis) for axis in range(len(lines.shape))]
    cell, first, second = (xp.concatenate(parts, axis=1) for parts in zip(*ranked, strict=True))
    penalty = xp.where(second < np.inf, second - first, xp.where(first < np.inf, 0.0, -1.0))
    first = xp.where(penalty == penalty.max(axis=1, keepdims=True), first, np.inf)
    return xp.where(first == first.min(axis=1, keepdims=True), cell, lines.cells).min(axis=1)


def _rank_lines(lines: Lines, open_cost: Array, axis: int) -> tuple[Array, Array, Array]:
    """For each line of an axis: its cheapest open cell, that cost, and the next cost."""
    xp = namespace(open_cost)
    view = _by_member(lines, open_cost, axis)
    count, before, size, after = view.shape
    by_line = view.transpose(0, 2, 1, 3).copy().reshape(count, size, before * after)
    members, best = xp.arange(size)[None, :], by_line.argmin(axis=2)
    at_best = xp.arange(count)[:, None], members, best
    first = by_line[at_best]
    by_line[at_best] = np.inf
    return (best // after * size + members) * after + best % after, first, by_line.min(axis=2)
