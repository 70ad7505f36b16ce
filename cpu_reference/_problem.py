"""The problem as the papers' transportation table: a row per line and a column per cell."""

from fractions import Fraction
from math import inf
from typing import Any, TypeAlias

import numpy as np

#: Of floats, or of Fractions (dtype object).
Array: TypeAlias = Any
Number: TypeAlias = Any

_FLOAT_TOLERANCE = 1e-10


class Problem:
    """Cells are numbered left to right in the table, with the last index moving fastest."""

    def __init__(self, cost: Any, margins: Any, capacity: Any, exact: bool):
        self.exact = exact
        self.margins = [self.numbers(margin) for margin in margins]
        self.shape = tuple(margin.size for margin in self.margins)
        cost = self.numbers(cost)
        if cost.shape != self.shape or any(margin.ndim != 1 for margin in self.margins):
            raise ValueError(f"cost has shape {cost.shape}, but the margins call for {self.shape}")
        capacity = np.broadcast_to(self.numbers(inf if capacity is None else capacity), self.shape)
        self.margin = np.concatenate(self.margins)
        finite_margins = ((self.margin >= 0) & (self.margin < inf)).all()
        if not (finite_margins and (capacity >= 0).all() and (cost > -inf).all()):
            raise ValueError("margins and capacities must be 0 or more, and costs numbers or +inf")

        closed = (cost == inf).ravel()
        self.cost = np.where(closed, self.zeros(1), cost.ravel())
        self.capacity = np.where(closed, self.zeros(1), capacity.ravel())
        self.first_line = np.cumsum((0, *self.shape))
        #: (cells, indices): the rows in which each coefficient vector P has its ones.
        self.lines_of = np.indices(self.shape).reshape(len(self.shape), -1).T + self.first_line[:-1]
        self.rank = len(self.margin) - (len(self.shape) - 1)

        self.tolerance = 0 if exact else _FLOAT_TOLERANCE
        self.flow_tolerance = self.tolerance * self.margin.max()

    def numbers(self, values: Any) -> Array:
        if not self.exact:
            return np.array(values, float)
        return np.vectorize(_as_fraction, [object])(np.array(values, object))

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, Fraction(0) if self.exact else 0.0)

    def columns(self, cells: list[int]) -> Array:
        """The coefficient vectors of these cells, side by side."""
        matrix = self.zeros(len(self.margin), len(cells))
        matrix[self.lines_of[cells].T, np.arange(len(cells))] += 1
        return matrix

    def carried(self, flow: Array) -> Array:
        """The sum of `flow` over each line."""
        table, axes = flow.reshape(self.shape), range(len(self.shape))
        return np.concatenate([table.sum(tuple(b for b in axes if b != a)) for a in axes])

    def reduced_costs(self, potentials: Array) -> Array:
        """The papers' Delta, with float noise set to zero."""
        terms = potentials[self.lines_of]
        reduced = self.cost - terms.sum(axis=1)
        if not self.exact:
            noise = self.tolerance * (abs(self.cost) + abs(terms).sum(axis=1))
            reduced[abs(reduced) <= noise + 1e-14 * abs(potentials).max()] = 0
        return reduced

    def is_balanced(self) -> bool:
        totals = [margin.sum() for margin in self.margins]
        return bool(max(totals) - min(totals) <= self.flow_tolerance)

    def indices(self, cell: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(cell, self.shape)))

    def per_index(self, per_line: Any) -> list[list[Number]]:
        return [own.tolist() for own in np.split(np.asarray(per_line), self.first_line[1:-1])]


def _as_fraction(value: Any) -> Number:
    value = value.item() if isinstance(value, np.generic) else value
    return value if value != value or value in (inf, -inf) else Fraction(value)
