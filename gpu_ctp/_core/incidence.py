"""The owner of the constraint matrix: which lines each cell lies on, and with what weight."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache, reduce
from itertools import accumulate, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.cells import Cells, format_shape, keys_of
from gpu_ctp._core.columns import Columns, with_spare
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.weighting import Weighting, line_dtype, packed_columns

#: The first is what our own engines take. A model may have the second, for HiGHS.
MAX_LINES, _MOST_STATED_LINES, MAX_LIMITS = 4096, 10_000_000, 16


class LineSet(NamedTuple):
    """The lines of one margin or limit."""

    axes: tuple[int, ...]
    lines: Cells  # their positions in an array of those axes
    is_margin: bool = False
    weighting: Weighting | None = None  # None where each cell counts 1

    @property
    def is_count(self) -> bool:
        return self.weighting is not None and self.weighting.is_count


def margin_set(shape: tuple[int, ...], axis: int) -> LineSet:
    return LineSet((axis,), Cells(shape[axis : axis + 1]), True)


class Incidence:
    """Lines are numbered limit after limit, margins first. A cell that has no line on some limit
    gets the spare number `count` there. Instances are shared and must not be changed.

    Here a cell's column has one entry per limit, and every weight is 1. `columns` gives some cells'
    columns, and `spread` and `totals` the products with the whole matrix.
    """

    has_weights = False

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
        return np.array([self.lines_by(i, limit.axes) for i, limit in enumerate(self.limits)])

    def lines_by(self, limit: int, axes: tuple[int, ...]) -> Array:
        """Per cell: the line of this limit that has the cell's members on these axes."""
        found = _line_of_cells(self.cells, axes, self.limits[limit].lines)
        return np.where(found < 0, self.count, found + self.slices[limit].start).astype(
            line_dtype(self.count)
        )

    def lines_on(self, limit: int) -> Array:
        """Per cell: its line on a limit without weights."""
        return self.table[limit]

    @property
    def magnitudes(self) -> Incidence:
        """The same without the signs of the weights."""
        return self

    @cached_property
    def is_complete(self) -> list[bool]:
        """Per limit: whether every cell lies on one of its lines."""
        return [
            limit.lines.keys is None or bool((self.lines_on(index) < self.count).all())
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
        """(B, lines) to (B, cells): `operation` folded over each cell's lines, with each line's
        amount counted in units of that cell."""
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
        count = self.cells.count
        return [
            (lines, np.where(at < 0, count, at % count)) for lines, at in self._entries_by_line()
        ]

    def _entries_by_line(self) -> list[tuple[Array, Array]]:
        """The same blocks with positions in the flattened table, padded with -1."""
        flat = self.table.ravel()
        positions = np.append(np.argsort(flat, kind="stable"), -1)
        lengths = np.bincount(flat, minlength=self.count + 1)[: self.count]
        starts, classes = np.cumsum(lengths) - lengths, np.frexp(lengths)[1]
        blocks = []
        for size in np.unique(classes):
            lines = np.flatnonzero(classes == size)
            offsets = np.arange(max(lengths[lines].max(), 1))
            inside = offsets < lengths[lines, None]
            blocks.append((lines, positions[np.where(inside, starts[lines, None] + offsets, -1)]))
        return blocks


class GridIncidence(Incidence):
    """A full array with a line for each member of each axis, where reshaping replaces the table."""

    def _lines_of(self, cells: Array) -> Array:
        is_small = self.cells.count <= 2**16 and namespace(cells) is np
        if is_small or len(cells) > self.cells.count:  # then the table beats the divisions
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


class WeightedIncidence(Incidence):
    """Where some limit has a Weighting. A column has only the entries that count, so an entry does
    not belong to one limit. `given` replaces the columns that the limits call for."""

    has_weights = True

    def __init__(self, cells: Cells, limits: tuple[LineSet, ...], given: Columns | None = None):
        super().__init__(cells, limits)
        self.table, self.weights, _ = given or packed_columns(cells, self.count, self._sides())
        self.entries = len(self.table)

    def _sides(self) -> Iterator[tuple[Array, Array]]:
        def per_cell(weight: Any) -> Array:
            return np.broadcast_to(weight, self.cells.stored_shape).ravel()

        for index, limit in enumerate(self.limits):
            lines, weighting = self.lines_on(index), limit.weighting
            weight = per_cell(weighting.weight if weighting else 1.0)
            if weighting is None or weighting.minus is None:
                yield lines, weight
                continue
            leaving, less = self.lines_by(index, weighting.minus), per_cell(weighting.minus_weight)
            is_loop = leaving == lines
            yield lines, weight - less * is_loop
            yield leaving, -less * ~is_loop

    def with_weights(self, weights: Array) -> WeightedIncidence:
        return WeightedIncidence(self.cells, self.limits, Columns(self.table, weights, self.count))

    def lines_on(self, limit: int) -> Array:
        return self.lines_by(limit, self.limits[limit].axes)

    @cached_property
    def magnitudes(self) -> WeightedIncidence:
        return self.with_weights(abs(self.weights))

    def lines_with(self, is_marked: Array) -> Array:
        """Per line: whether it has an entry that this mask, shaped like `table`, marks."""
        return np.bincount(self.table[is_marked], minlength=self.count + 1)[: self.count] > 0

    def columns(self, cells: Array | None = None) -> Columns:
        if cells is None:
            return Columns(self.table, self.weights, self.count)
        weights = move(self.weights, namespace(cells))[:, cells % self.cells.count]
        return Columns(self._lines_of(cells), weights, self.count)

    def row(self, line: int) -> Array:
        return (self.weights * (self.table == line)).sum(axis=0)

    def spread(self, per_line: Array) -> Array:
        xp = namespace(per_line)
        return Columns(move(self.table, xp), move(self.weights, xp), self.count).dot(per_line)

    def combine(self, per_line: Array, operation: Any, neutral: float = 0) -> Array:
        xp = namespace(per_line)
        padded, table = with_spare(per_line, neutral), move(self.table, xp)
        sizes = move(abs(self.weights) + (self.table == self.count), xp)
        return reduce(operation, (padded[:, table[i]] / sizes[i] for i in range(self.entries)))

    def totals(self, per_cell: Array) -> Array:
        xp, padded = namespace(per_cell), with_spare(per_cell, 0)
        totals = xp.zeros((len(per_cell), self.count))
        for (lines, cells), weights in zip(self.cells_by_line, self._weights_by_line, strict=True):
            totals[:, move(lines, xp)] = (padded[:, move(cells, xp)] * move(weights, xp)).sum(
                axis=2
            )
        return totals

    @cached_property
    def _weights_by_line(self) -> list[Array]:
        flat = np.append(self.weights, 0.0)
        return [flat[at] for _, at in self._entries_by_line()]


def _line_of_cells(cells: Cells, axes: tuple[int, ...], lines: Cells) -> Array:
    """Per cell: which of these lines has its members on these axes, or -1."""
    if cells.keys is not None:
        members = [cells.keys // prod(cells.shape[a + 1 :]) % cells.shape[a] for a in axes]
        return lines.find(keys_of(members, lines.shape, cells.count))
    along = np.indices(cells.shape, sparse=True)
    found = lines.find(keys_of([along[axis] for axis in axes], lines.shape, 1))
    return np.broadcast_to(found, cells.shape).ravel()


@lru_cache(maxsize=32)
def incidence_of(cells: Cells, limits: tuple[LineSet, ...]) -> Incidence:
    """Equal arguments give the same instance while it is cached, and so share its tables."""
    lines, shape = sum(limit.lines.count for limit in limits), format_shape(cells.shape)
    if not lines:
        raise InputError("the problem has no line: give margins or limits")
    if lines > _MOST_STATED_LINES:
        raise InputError(
            f"shape {shape} has {lines:,} lines, past the limit of {_MOST_STATED_LINES:,}. Merge "
            "members or split the problem"
        )
    if any(limit.weighting for limit in limits):
        return WeightedIncidence(cells, limits)
    if len(limits) > MAX_LIMITS:
        raise InputError(
            f"the problem has {len(limits)} margins and limits, past the limit of {MAX_LIMITS}. "
            "Merge those on the same axes, with a sense per line"
        )
    full_axes = [limit.axes if limit.lines.keys is None else None for limit in limits]
    is_grid = cells.keys is None and full_axes == [(axis,) for axis in range(len(cells.shape))]
    return (GridIncidence if is_grid else Incidence)(cells, limits)


def incidence_of_columns(columns: Columns) -> WeightedIncidence:
    """Any matrix, as one limit on a list of cells."""
    every_line = LineSet(
        (0,), Cells((columns.line_count,)), False, Weighting.of_routes({}, None, None)
    )
    return WeightedIncidence(Cells((columns.lines.shape[1], 1)), (every_line,), columns)


@lru_cache(maxsize=256)
def margins_of(shape: tuple[int, ...]) -> Incidence:
    return incidence_of(Cells(shape), tuple(margin_set(shape, axis) for axis in range(len(shape))))
