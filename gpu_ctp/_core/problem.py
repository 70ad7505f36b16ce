"""A batch of problems of one shape, as views of the caller's arrays."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace, to_host
from gpu_ctp._core.lines import Lines

#: Problems of a batch: a slice, or a host array of their positions.
Rows = Any


def select_rows(array: Array, rows: Rows) -> Array:
    """An array with one row is shared by the batch and stays whole."""
    if len(array) == 1:
        return array
    return array[rows if isinstance(rows, slice) else move(rows, namespace(array))]


def as_float_rows(array: Array, xp: Any) -> Array:
    """Contiguous float64 rows in `xp`, copied only if they are not that already."""
    rows = xp.ascontiguousarray(move(array, xp), dtype=np.float64)
    return rows if xp is not np or rows.flags.aligned else rows.copy()


@dataclass(slots=True)
class CellData:
    """A number per cell: `values` of shape (B or 1, n1, ..., nk), in any dtype and strides.

    With `factors` (B, G), cell j of problem b is multiplied by `factors[b, groups[j]]`, on the
    device that solves it. A stress test so sends a few numbers per sample, not a whole problem.
    """

    values: Array
    factors: Array | None = None
    groups: Array | None = None

    @property
    def is_shared(self) -> bool:
        return len(self.values) == 1 and (self.factors is None or len(self.factors) == 1)

    def select(self, rows: Rows) -> CellData:
        factors = None if self.factors is None else select_rows(self.factors, rows)
        return CellData(select_rows(self.values, rows), factors, self.groups)

    def at(self, problems: Array, cells: Array) -> Array:
        """Single entries, on the host, for host indices."""
        xp = namespace(self.values)
        if len(self.values) == 1:
            entries = self.values.take(move(cells, xp))
        else:
            place = problems, *np.unravel_index(cells, self.values.shape[1:])
            entries = self.values[tuple(move(index, xp) for index in place)]
        entries = to_host(entries).astype(float, copy=False)
        if self.factors is None or self.groups is None:
            return entries
        return entries * self.factors.take(
            problems * self.factors.shape[1] + self.groups.take(cells)
        )

    def dense(self, xp: Any, zero_times_infinity: float) -> Array:
        values = as_float_rows(self.values, xp).reshape(len(self.values), -1)
        if self.factors is None:
            return values
        with np.errstate(invalid="ignore"):
            product = values * move(self.factors, xp)[:, move(self.groups, xp)]
        return xp.where(xp.isnan(product), zero_times_infinity, product)


@dataclass(slots=True)
class Dense:
    """Problems as plain float64 rows: (B, cells), (B, cells) and (B, lines)."""

    lines: Lines
    cost: Array
    capacity: Array
    margin: Array

    def select(self, rows: Array) -> Dense:
        return Dense(self.lines, self.cost[rows], self.capacity[rows], self.margin[rows])

    def without_closed_costs(self) -> Dense:
        """The same problems with closed cells at capacity 0 and cost 0, safe to multiply."""
        xp = namespace(self.cost)
        closed = xp.isinf(self.cost)
        cost, capacity = (xp.where(closed, 0.0, data) for data in (self.cost, self.capacity))
        return Dense(self.lines, cost, capacity, self.margin)


@dataclass(slots=True)
class Problem:
    lines: Lines
    count: int
    is_batch: bool
    cost: CellData
    capacity: CellData
    margins: list[Array]  # each (B or 1, n)
    rounding: tuple[float, ...]  # per axis: the relative error that its dtype allows in a total
    device: int | None = None  # the GPU that holds the input, where the results belong too

    @property
    def xp(self) -> Any:
        return np if self.device is None else sys.modules["cupy"]

    def own_device(self) -> AbstractContextManager[Any]:
        return nullcontext() if self.device is None else self.xp.cuda.Device(self.device)

    def select(self, rows: Rows) -> Problem:
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        margins = [select_rows(margin, rows) for margin in self.margins]
        cost, capacity = self.cost.select(rows), self.capacity.select(rows)
        return Problem(self.lines, count, True, cost, capacity, margins, self.rounding, self.device)

    def one(self, index: int) -> Problem:
        return replace(self.select(slice(index, index + 1)), is_batch=False)

    def margin_rows(self, xp: Any = np) -> Array:
        margins = [as_float_rows(margin, xp) for margin in self.margins]
        return xp.concatenate([self._per_problem(margin, xp) for margin in margins], axis=1)

    def dense(self, xp: Any = np) -> Dense:
        cost = self._per_problem(self.cost.dense(xp, np.inf), xp)
        capacity = self._per_problem(self.capacity.dense(xp, 0.0), xp)
        return Dense(self.lines, cost, capacity, self.margin_rows(xp))

    def _per_problem(self, rows: Array, xp: Any) -> Array:
        return xp.broadcast_to(rows, (self.count, rows.shape[1]))


def chunks(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
