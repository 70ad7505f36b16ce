"""The problem as the papers' transportation table: a row per line and a column per cell."""

from copy import copy
from fractions import Fraction
from math import inf, nan
from typing import Any, TypeAlias

import numpy as np

from cpu_reference._limits import Rows, read_limits

#: Of floats, or of Fractions (dtype object).
Array: TypeAlias = Any
Number: TypeAlias = Any

_FLOAT_TOLERANCE = 1e-10


def exactly(values: Any) -> Array:
    """As Fractions. None and NaN become None."""
    return np.vectorize(
        lambda value: None if value is None or value != value else _as_fraction(value), [object]
    )(np.array(values, object))


class Unbounded(Exception):
    """Nothing limits a step that lowers the cost."""


class Problem:
    """Cells are numbered left to right in the table, with the last index moving fastest.

    Flows are measured above the minimums, so `capacity` and `margin` are what those leave.
    """

    def __init__(self, cost: Any, margins: Any, capacity: Any, exact: bool, **rules: Any):
        self.exact = exact
        cost = self.numbers(cost)
        if rules.get("maximize"):
            cost = np.where(abs(cost) == inf, inf, -cost)
        self.shape = cost.shape
        keys = "limits", "senses", "shortfall_cost"
        self.arguments = read_limits(self.shape, margins, *map(rules.get, keys))
        limits = [limit for limit in self.arguments if limit]
        self.margins = [self.numbers(limit.quantity) for limit in limits]
        quantity = np.concatenate(self.margins)
        self.senses = np.array([sense for limit in limits for sense in limit.sense])
        self.prices = self.numbers([price for limit in limits for price in limit.price])
        capacity, least = (
            np.broadcast_to(self.numbers(default if given is None else given), self.shape).ravel()
            for given, default in ((capacity, inf), (rules.get("minimum"), 0))
        )
        is_signed = np.array([bool(limit.weighted) for limit in limits for _ in limit.sense])
        sizes = np.where(is_signed, abs(quantity), quantity)
        are_finite = all(((values >= 0) & (values < inf)).all() for values in (sizes, least))
        if not (
            are_finite
            and (capacity >= 0).all()
            and (self.prices >= 0).all()
            and (cost > -inf).all()
        ):
            raise ValueError(
                "margins, minimums, capacities and prices must be 0 or more, and costs numbers or "
                "+inf"
            )

        closed = (cost == inf).ravel()
        self.cost, self.least = np.where(closed, self.zeros(1), cost.ravel()), least
        self.capacity = np.where(closed, self.zeros(1), capacity) - least
        self.first_line = np.cumsum([0, *map(len, self.margins)])
        #: (cells, limits): the rows in which each coefficient vector P has its ones, or -1 for
        #: none.
        self.lines_of = np.transpose(
            [
                np.where(limit.of_cells < 0, -1, limit.of_cells + first)
                for limit, first in zip(limits, self.first_line, strict=False)
            ]
        )
        #: The whole table, where some coefficient is not 1.
        self.weights = self._weighted_table(limits) if is_signed.any() else None
        self.margin = quantity - self.carried(least)
        self.rank = len(self.margin) - (len(self.shape) - 1)
        #: Whether this is the papers' problem: an equal margin on each index, and nothing else.
        self.is_published = len(limits) == len(self.arguments) == len(self.shape) and bool(
            ((self.senses == "==") & (self.prices == inf)).all() and not least.any()
        )

        self.tolerance = 0 if exact else _FLOAT_TOLERANCE
        self.flow_tolerance = self.tolerance * max(sizes.max(), least.max())

    def _weighted_table(self, limits: list[Rows]) -> Array:
        table, cells = (
            self.zeros(self.first_line[-1] + 1, len(self.cost)),
            np.arange(len(self.cost)),
        )
        for limit, first in zip(limits, self.first_line, strict=False):
            for lines, weights in limit.weighted or [(limit.of_cells, 1)]:
                table[np.where(lines < 0, -1, lines + first), cells] += self.numbers(weights)
        if not (abs(table) < inf).all():
            raise ValueError("weights must be finite numbers")
        return table[:-1]

    def restricted(self, least: Array, most: Array, quantity: Array) -> "Problem":
        """With other bounds on the cells, and other quantities."""
        other = copy(self)
        other.least, other.capacity = least, most - least
        other.margins = np.split(quantity, self.first_line[1:-1])
        other.margin = quantity - self.carried(least)
        other.is_published = self.is_published and not least.any()
        return other

    def numbers(self, values: Any) -> Array:
        if not self.exact:
            return np.array(values, float)
        return exactly(values)

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, Fraction(0) if self.exact else 0.0)

    def columns(self, cells: list[int]) -> Array:
        """The coefficient vectors of these cells, side by side."""
        if self.weights is not None:
            return self.weights[:, cells]
        matrix = self.zeros(len(self.margin) + 1, len(cells))
        matrix[self.lines_of[cells].T, np.arange(len(cells))] += 1
        return matrix[:-1]

    def carried(self, flow: Array) -> Array:
        """The sum of `flow` over each line."""
        if self.weights is not None:
            return self.weights @ flow
        totals = self.zeros(self.first_line[-1] + 1)
        np.add.at(totals, self.lines_of, flow[:, None])
        return totals[:-1]

    def products(self, per_line: Array) -> Array:
        """(..., lines) times every coefficient vector."""
        return (per_line[..., self.lines_of] * (self.lines_of >= 0)).sum(axis=-1)

    def magnitudes(self, per_line: Array) -> Array:
        return self.products(abs(per_line))

    def reduced_costs(self, potentials: Array) -> Array:
        """The papers' Delta, with float noise set to zero."""
        reduced = self.cost - self.products(potentials)
        if not self.exact:
            noise = self.tolerance * (abs(self.cost) + self.magnitudes(potentials))
            reduced[abs(reduced) <= noise + 1e-14 * abs(potentials).max()] = 0
        return reduced

    def is_balanced(self) -> bool:
        totals = [margin.sum() for margin in self.margins]
        return bool(max(totals) - min(totals) <= self.flow_tolerance)

    def indices(self, cell: int) -> tuple[int, ...] | None:
        return tuple(map(int, np.unravel_index(cell, self.shape)))

    def per_index(self, per_line: Any) -> list[list[Number]]:
        return [part.tolist() for part in np.split(np.asarray(per_line), self.first_line[1:-1])]

    def per_argument(self, per_limit: list[list[Number]]) -> list[Any]:
        """None for an axis without a margin, and nested lists for a limit, NaN where it has no
        line."""
        rest, found = iter(per_limit), []
        for rows in self.arguments:
            table = np.full(rows.exists.shape if rows else (), nan if rows else None, object)
            if rows:
                table[rows.exists] = next(rest)
            found.append(table.tolist())
        return found


def _as_fraction(value: Any) -> Number:
    value = value.item() if isinstance(value, np.generic) else value
    return value if value != value or value in (inf, -inf) else Fraction(value)
