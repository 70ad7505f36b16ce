"""The owner of the constraint matrix: which lines each cell lies on, and with what weight."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.cells import Cells, format_shape, keys_of
from gpu_ctp._core.columns import Columns, with_spare
from gpu_ctp._core.errors import InputError

MAX_LINES, MAX_LIMITS = 4096, 16


class LineSet(NamedTuple):
    """The lines of one margin or limit."""

    axes: tuple[int, ...]
    lines: Cells  # their positions in an array of those axes
    is_margin: bool = False


def margin_set(shape: tuple[int, ...], axis: int) -> LineSet:
    return LineSet((axis,), Cells(shape[axis : axis + 1]), True)


class Incidence:
    """Lines are numbered limit after limit, margins first. A cell that has no line on some limit
    gets the spare number `count` there. Instances are shared and must not be changed.

    A cell's column has one entry per limit, and every weight is 1. `columns` gives some cells'
    columns, and `spread` and `totals` the products with the whole matrix.
    """

    def __init__(self, cells: Cells, limits: tuple[LineSet, ...]):
        self.cells, self.limits = cells, limits
        ends = list(accumulate((limit.lines.count for limit in limits), initial=0))
        self.count, self.slices = ends[-1], [slice(*pair) for pair in pairwise(ends)]
        self.entries = len(limits)

    @cached_property
    def limit_of(self) -> Array:
        sizes = [limit.lines.count for limit in self.limits]
        return np.repeat(np.arange(len(self.limits)), sizes)

    @cached_property
    def table(self) -> Array:
        """(entries, cells): the lines of every cell."""
        members, table = self.cells.members(), np.empty((self.entries, self.cells.count), "i2")
        for row, limit, lines in zip(table, self.limits, self.slices, strict=True):
            keys = keys_of([members[a] for a in limit.axes], limit.lines.shape, self.cells.count)
            found = limit.lines.find(keys)
            row[:] = np.where(found < 0, self.count, found + lines.start)
        return table

    @cached_property
    def is_complete(self) -> list[bool]:
        """Per limit: whether every cell lies on one of its lines."""
        return [
            limit.lines.keys is None or bool((self.table[index] < self.count).all())
            for index, limit in enumerate(self.limits)
        ]

    def split(self, per_line: Array) -> list[Array]:
        return [per_line[..., lines] for lines in self.slices]

    def columns(self, cells: Array | None = None) -> Columns:
        """Of these cells, or of all. A number past the cells gets any column."""
        lines = self.table if cells is None else self._lines_of(cells)
        return Columns(lines, namespace(lines).ones(lines.shape, np.int8), self.count)

    def variable_columns(self, variables: Array) -> Columns:
        """Of variables as Results numbers them: a slack or an artificial has a 1 on its line, and a
        surplus a -1."""
        xp, is_cell = namespace(variables), variables < self.cells.count
        of_cells, logical = self.columns(variables), variables - self.cells.count
        is_first = (xp.arange(self.entries) == 0)[:, None]
        lines = xp.where(is_first, logical % self.count, self.count)
        signs = xp.where(logical // self.count == 1, -1, 1)
        return Columns(
            xp.where(is_cell, of_cells.lines, lines),
            xp.where(is_cell, of_cells.weights, signs),
            self.count,
        )

    def _lines_of(self, cells: Array) -> Array:
        return move(self.table, namespace(cells))[:, cells % self.cells.count].astype(np.int64)

    def row(self, line: int) -> Array:
        """The weight of every cell on this line."""
        return (self.table[self.limit_of[line]] == line) * 1.0

    def spread(self, per_line: Array) -> Array:
        """(B, lines) to (B, cells): each cell's column times each row."""
        return self.combine(per_line, namespace(per_line).add)

    def combine(self, per_line: Array, operation: Any, neutral: float = 0) -> Array:
        """(B, lines) to (B, cells): `operation` folded over each cell's lines, without weights."""
        xp = namespace(per_line)
        padded, table = with_spare(per_line, neutral), move(self.table, xp)
        combined = padded[:, table[0]]
        for entry in range(1, self.entries):
            combined = operation(combined, padded[:, table[entry]])
        return combined

    def totals(self, per_cell: Array) -> Array:
        """(B, cells) to (B, lines): the sum over the cells of each line."""
        xp, padded = namespace(per_cell), with_spare(per_cell, 0)
        totals = xp.zeros((len(per_cell), self.count), per_cell.dtype)
        for lines, cells in self.cells_by_line:
            totals[:, move(lines, xp)] = padded[:, move(cells, xp)].sum(axis=2)
        return totals

    @cached_property
    def cells_by_line(self) -> list[tuple[Array, Array]]:
        """Blocks of lines of about equal length, with a row of cells for each, in order and padded
        with the spare cell. Sums over these need no atomics, so a GPU repeats its bits."""
        count, flat = self.cells.count, self.table.ravel()
        cells = np.append(np.argsort(flat, kind="stable") % count, count)
        lengths = np.bincount(flat, minlength=self.count + 1)[: self.count]
        starts, classes = np.cumsum(lengths) - lengths, np.frexp(lengths)[1]
        blocks = []
        for size in np.unique(classes):
            lines = np.flatnonzero(classes == size)
            offsets = np.arange(max(lengths[lines].max(), 1))
            inside = offsets < lengths[lines, None]
            blocks.append((lines, cells[np.where(inside, starts[lines, None] + offsets, -1)]))
        return blocks


class GridIncidence(Incidence):
    """A full array with a line for each member of each axis, where reshaping replaces the table."""

    def _lines_of(self, cells: Array) -> Array:
        if len(cells) > self.cells.count:  # then the table is quicker than the divisions
            return super()._lines_of(cells)
        shape = self.cells.shape
        of_axes = [
            cells // prod(shape[axis + 1 :]) % size + self.slices[axis].start
            for axis, size in enumerate(shape)
        ]
        return namespace(cells).stack(of_axes)

    def combine(self, per_line: Array, operation: Any, neutral: float = 0) -> Array:
        *rest, combined = self.split(per_line)
        for of_axis in reversed(rest):
            grown = operation(of_axis[:, :, None], combined[:, None, :])
            combined = grown.reshape(len(per_line), grown.shape[1] * grown.shape[2])
        return combined

    def totals(self, per_cell: Array) -> Array:
        parts, rest = [], per_cell
        for size in self.cells.shape:
            rest = rest.reshape(len(per_cell), size, rest.shape[1] // size)
            parts.append(rest.sum(axis=2))
            rest = rest.sum(axis=1)
        return namespace(per_cell).concatenate(parts, axis=1)


@lru_cache(maxsize=32)
def incidence_of(cells: Cells, limits: tuple[LineSet, ...]) -> Incidence:
    """Equal arguments give the same instance while it is cached, and so share its tables."""
    lines, shape = sum(limit.lines.count for limit in limits), format_shape(cells.shape)
    if not lines:
        raise InputError("the problem has no line: give margins or limits")
    if lines > MAX_LINES:
        raise InputError(
            f"shape {shape} has {lines:,} lines, past the limit of {MAX_LINES:,}. Merge members or "
            "split the problem"
        )
    if len(limits) > MAX_LIMITS:
        raise InputError(
            f"the problem has {len(limits)} margins and limits, past the limit of {MAX_LIMITS}. "
            "Merge those on the same axes, with a sense per line"
        )
    full_axes = [limit.axes if limit.lines.keys is None else None for limit in limits]
    is_grid = cells.keys is None and full_axes == [(axis,) for axis in range(len(cells.shape))]
    return (GridIncidence if is_grid else Incidence)(cells, limits)


@lru_cache(maxsize=256)
def margins_of(shape: tuple[int, ...]) -> Incidence:
    return incidence_of(Cells(shape), tuple(margin_set(shape, axis) for axis in range(len(shape))))
