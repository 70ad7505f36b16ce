"""A batch of problems of one shape, as views of the caller's arrays."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace, to_host
from gpu_ctp._core.lines import Lines

#: Problems of a batch: a slice, or a host array of their positions.
Rows = Any
_COPIED_BYTES = 2**18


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
    """A number per cell: `values` of shape (B or 1, n1, ..., nk), or (B or 1, routes) for a list of
    routes, in any dtype and strides.

    With `factors` (B, G), cell j of problem b is multiplied by `factors[b, groups[j]]`, on the
    device that solves it. A stress test so sends a few numbers per sample, not a whole problem.
    """

    values: Array
    factors: Array | None = None
    groups: Array | None = None
    is_borrowed: bool = False  # the caller's own array, which may have changed since the solve
    usual: Array | None = None  # one row, from which each problem's differs in few cells

    @property
    def is_shared(self) -> bool:
        return len(self.values) == 1 and (self.factors is None or len(self.factors) == 1)

    def select(self, rows: Rows) -> CellData:
        factors = None if self.factors is None else select_rows(self.factors, rows)
        values = select_rows(self.values, rows)
        return CellData(values, factors, self.groups, self.is_borrowed, self.usual)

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
        values = as_float_rows(self.values, xp).reshape(
            len(self.values), prod(self.values.shape[1:])
        )
        if self.factors is None:
            return values
        with np.errstate(invalid="ignore"):
            product = values * move(self.factors, xp)[:, move(self.groups, xp)]
        return xp.where(xp.isnan(product), zero_times_infinity, product)


@dataclass(slots=True)
class Dense:
    """Problems as plain float64 rows: `quantity` is (B, lines), and the others (B, cells)."""

    lines: Lines
    cost: Array
    capacity: Array
    minimum: Array | None
    quantity: Array

    @property
    def least(self) -> Array:
        return 0.0 if self.minimum is None else self.minimum

    def select(self, rows: Array) -> Dense:
        minimum = None if self.minimum is None else self.minimum[rows]
        return Dense(self.lines, self.cost[rows], self.capacity[rows], minimum, self.quantity[rows])

    def without_closed_costs(self) -> Dense:
        """The same problems with closed cells at capacity 0 and cost 0, safe to multiply."""
        xp = namespace(self.cost)
        closed = xp.isinf(self.cost)
        cost, capacity = (xp.where(closed, 0.0, data) for data in (self.cost, self.capacity))
        return Dense(self.lines, cost, capacity, self.minimum, self.quantity)


#: The numbers per cell, each with what it is on a closed route: also what zero times infinity
#: means.
CLOSED = {"cost": np.inf, "capacity": 0.0, "minimum": 0.0}


@dataclass(slots=True)
class Problem:
    lines: Lines
    count: int
    is_batch: bool
    cost: CellData
    capacity: CellData
    minimum: CellData | None
    quantities: list[Array]  # per limit: (B or 1, its lines)
    rounding: tuple[float, ...]  # per limit: the relative error that its dtype allows in a total
    device: int | None = None  # the GPU that holds the input, where the results belong too
    integer: bool = False

    @property
    def xp(self) -> Any:
        return np if self.device is None else sys.modules["cupy"]

    @property
    def has_only_margins(self) -> bool:
        """Whether version 1 of the file formats can hold it."""
        return self.lines.has_only_margins and self.minimum is None and not self.integer

    def input_device(self) -> AbstractContextManager[Any]:
        return nullcontext() if self.device is None else self.xp.cuda.Device(self.device)

    def cell_data(self) -> dict[str, CellData]:
        given = {"cost": self.cost, "capacity": self.capacity}
        return given if self.minimum is None else given | {"minimum": self.minimum}

    def select(self, rows: Rows) -> Problem:
        return Problem(
            self.lines,
            len(range(self.count)[rows] if isinstance(rows, slice) else rows),
            True,
            self.cost.select(rows),
            self.capacity.select(rows),
            self.minimum and self.minimum.select(rows),
            [select_rows(quantity, rows) for quantity in self.quantities],
            self.rounding,
            self.device,
            self.integer,
        )

    def copy(self, most_bytes: float = np.inf) -> Problem:
        """Arrays that differ by problem and are larger than `most_bytes` stay the caller's."""

        def copied(array: Array) -> Array:
            return array.copy() if len(array) == 1 or array.nbytes <= most_bytes else array

        def of_cells(data: CellData) -> CellData:
            values = copied(data.values)
            return CellData(values, data.factors, data.groups, values is data.values)

        with self.input_device():
            cell_data = (
                of_cells(self.cost),
                of_cells(self.capacity),
                self.minimum and of_cells(self.minimum),
            )
            quantities = [quantity.copy() for quantity in self.quantities]
        return Problem(
            self.lines,
            self.count,
            self.is_batch,
            *cell_data,
            quantities,
            self.rounding,
            self.device,
            self.integer,
        )

    def detached(self) -> Problem:
        """Safe from later edits, as far as that is cheap beside solving it."""
        return self.copy(_COPIED_BYTES)

    def one(self, index: int) -> Problem:
        return replace(self.select(slice(index, index + 1)), is_batch=False)

    def quantity_rows(self, xp: Any = np) -> Array:
        parts = [self._per_problem(as_float_rows(quantity, xp), xp) for quantity in self.quantities]
        return xp.concatenate(parts, axis=1)

    def dense(self, xp: Any = np) -> Dense:
        arrays = {
            name: self._per_problem(data.dense(xp, CLOSED[name]), xp)
            for name, data in self.cell_data().items()
        }
        arrays = {"minimum": None, **arrays, "quantity": self.quantity_rows(xp)}
        return Dense(self.lines, **arrays)

    def _per_problem(self, rows: Array, xp: Any) -> Array:
        return xp.broadcast_to(rows, (self.count, rows.shape[1]))


def chunks(count: int, size: int) -> list[slice]:
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
