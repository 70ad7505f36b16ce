"""A bounded primal simplex on Python integers.

Floats are dyadic rationals, so one power of two makes all flows whole and another all costs. The
inverse is kept as `adjugate / determinant`, which Bareiss's update keeps whole as well. A line with
fractional weights is multiplied by a power of two of its own.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.columns import Columns
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.tolerances import FLOW_NOISE

#: Degenerate pivots in a row after which Bland's rule takes over, until there is progress.
_PATIENCE = 100


def as_integers(values: Array) -> tuple[Array, int]:
    """Whole numbers and the divisor that gives `values` back. Infinities become 0."""
    ratios = [value.as_integer_ratio() for value in np.where(np.isinf(values), 0, values).tolist()]
    divisor = max(denominator for _, denominator in ratios)
    return np.array([top * (divisor // bottom) for top, bottom in ratios], object), divisor


def _whole_columns(columns: Columns) -> tuple[Columns, Array]:
    """With Python integers for weights, and what each line was multiplied by."""
    factors = np.ones(columns.line_count + 1, object)
    if columns.weights.dtype.kind != "f":
        return columns._replace(
            weights=np.broadcast_to(factors[0:1], columns.lines.shape)
        ), factors[:-1]
    as_ratios: Any = np.frompyfunc(float.as_integer_ratio, 1, 2)
    tops, bottoms = as_ratios(columns.weights)
    np.maximum.at(factors, columns.lines, bottoms)
    return columns._replace(weights=tops * (factors[columns.lines] // bottoms)), factors[:-1]


class OutOfPivots(Exception):
    pass


class Unbounded(Exception):
    """Nothing blocks a step that lowers the cost."""


class ExactSimplex:
    """One problem, with variables numbered as in Results.

    Data that are infeasible by rounding alone count as feasible, as on the fast path. So a slack
    or surplus that the line's sense forbids still exists, as *leeway* with a tiny upper bound.
    Phase 1 takes as little of it as it can, and moves that into the quantities.
    """

    def __init__(self, data: Dense, pivot_limit: int):
        lines = self.lines = data.lines
        quantity, none = data.quantity[0], np.zeros(lines.count)
        forbidden = np.concatenate([np.isinf(lines.ceiling), np.isinf(lines.floor)])
        least = np.broadcast_to(data.least, data.cost.shape)[0]
        sizes = lines.sizes(quantity, least[None])[0] if lines.has_weights else quantity
        logical_upper = np.where(forbidden, FLOW_NOISE * np.tile(sizes, 2), np.inf)
        upper = np.concatenate([data.capacity[0], logical_upper, none])
        self.columns, self.line_factors = _whole_columns(lines.incidence.columns())
        flows, self.flow_divisor = as_integers(np.concatenate([upper, quantity, least]))
        self.upper, self.remaining, self.least = np.split(flows, [len(upper), -lines.cells])
        self.unlimited = np.isinf(upper)
        self.remaining = self.remaining * self.line_factors
        for cell in np.flatnonzero(least).tolist():  # its variable is its flow above its minimum
            self.upper[cell] -= self.least[cell] * (not self.unlimited[cell])
            self._take_from_lines(cell, self.least[cell])
        self.fixed = (self.upper == 0) & ~self.unlimited
        self.leeway = np.concatenate([np.zeros(lines.cells, bool), forbidden, none > 0])
        self.full = np.zeros(len(upper), bool)
        self.basis = lines.cells + 2 * lines.count + np.arange(lines.count)
        self.adjugate, self.determinant = np.identity(lines.count, int).astype(object), 1
        self.pivots, self.pivot_limit = 0, pivot_limit

    def start_from(self, basis: Iterable[int], full_cells: Iterable[int]) -> None:
        replaceable = np.ones(self.lines.count, bool)
        for variable in basis:
            if not self.fixed[variable] and not self.leeway[variable]:
                column = self._column(variable)
                if len(rows := np.flatnonzero(replaceable & (column != 0))):
                    self._replace(int(rows[0]), variable, column)
                    replaceable[rows[0]] = False
        for cell in full_cells:
            if not self.unlimited[cell] and cell not in self.basis:
                self._set_full(cell, True)

    def values(self) -> Array:
        """Of the basic variables, times the determinant."""
        return self.adjugate @ self.remaining

    def flows(self) -> Array:
        """Of the basic variables, with their minimums, rounded once."""
        least = np.append(self.least, 0)[np.minimum(self.basis, self.lines.cells)]
        return (self.values() + least * self.determinant) / (self.determinant * self.flow_divisor)

    def find_feasible(self) -> Array | None:
        """Phase 1. Returns None, or a Farkas ray of whole numbers."""
        if (ray := self._run(None)) is not None:
            return ray * self.line_factors
        if self._leeway_taken():
            weights = np.zeros(len(self.upper), object)
            usable = self.leeway & ~self.fixed
            weights[usable] = self.upper[usable].max() // self.upper[usable]
            self._run(weights)
        self._move_leeway_into_quantities()
        return None

    def _leeway_taken(self) -> dict[int, int]:
        """By variable, times the determinant."""
        taken = dict(zip(self.basis.tolist(), self.values(), strict=True))
        taken |= {int(i): self.upper[i] * self.determinant for i in np.flatnonzero(self.full)}
        return {i: amount for i, amount in taken.items() if amount and self.leeway[i]}

    def _move_leeway_into_quantities(self) -> None:
        if taken := self._leeway_taken():
            for variable in taken:
                self._set_full(variable, False)
            self.upper = self.upper * self.determinant
            self.remaining = self.remaining * self.determinant
            self.least = self.least * self.determinant
            self.flow_divisor *= self.determinant
            for variable, amount in taken.items():
                self._take_from_lines(variable, amount)
        self.upper[self.leeway] = 0
        self.fixed |= self.leeway

    def optimise(self, cost: Array) -> Array:
        """Phase 2, for whole costs per variable. Returns the duals times the determinant."""
        return self._run(cost) * self.line_factors

    def _run(self, cost: Array | None) -> Array | None:
        stalled = 0
        while True:
            values, uppers = self.values(), self.upper[self.basis] * self.determinant
            violation = ((values > uppers) & ~self.unlimited[self.basis]) * 1 - (values < 0)
            if cost is None and not violation.any():
                return None
            duals = (violation.astype(object) if cost is None else cost[self.basis]) @ self.adjugate
            entering = self._price(cost, duals, blands_rule=stalled > _PATIENCE)
            if entering is None:
                return duals
            if self.pivots >= self.pivot_limit:
                raise OutOfPivots
            self.pivots += 1
            stalled = 0 if self._step(entering, values, uppers, violation) else stalled + 1

    def _price(self, cost: Array | None, duals: Array, blands_rule: bool) -> int | None:
        of_slacks = duals * self.line_factors
        products = np.concatenate([self.columns.dot(duals[None])[0], of_slacks, -of_slacks, duals])
        gain = products if cost is None else products - cost * self.determinant
        gain[self.full] *= -1
        gain[self.basis] = 0
        improving = (gain > 0) & ~self.fixed
        if len(candidates := np.flatnonzero(improving & ~self.leeway)):
            return int(candidates[0 if blands_rule else gain[candidates].argmax()])
        if len(candidates := np.flatnonzero(improving)):
            return int(candidates[self.upper[candidates].argmax()])  # the largest line takes it
        return None

    def _step(self, entering: int, values: Array, uppers: Array, violation: Array) -> bool:
        """Moves `entering` as far as it can go. Returns whether that was any distance."""
        column = self._column(entering)
        rates = -column if self.full[entering] else column
        blocks = (
            [] if self.unlimited[entering] else [(Fraction(self.upper[entering]), -1, -1, False)]
        )
        for row in np.flatnonzero(rates != 0).tolist():
            falls, variable = rates[row] > 0, int(self.basis[row])
            if violation[row] == (-1 if falls else 1):
                continue
            stops_full = bool(violation[row] > 0 if falls else violation[row] == 0)
            if not (stops_full and self.unlimited[variable]):
                distance = values[row] - (uppers[row] if stops_full else 0)
                blocks.append((Fraction(distance, rates[row]), variable, row, stops_full))
        if not blocks:
            raise Unbounded
        length, leaving, row, stops_full = min(blocks)
        if row < 0:
            self._set_full(entering, not self.full[entering])
        else:
            self._set_full(entering, False)
            self._replace(row, entering, column)
            self._set_full(leaving, stops_full and not self.fixed[leaving])
        return length > 0

    def _entries(self, variable: int) -> list[tuple[int, int]]:
        lines, weights, count = self.columns
        if variable < self.lines.cells:
            return next(Columns(lines[:, [variable]], weights[:, [variable]], count).listed())
        kind, line = divmod(variable - self.lines.cells, count)
        return [(line, (self.line_factors[line], -self.line_factors[line], 1)[kind])]

    def _take_from_lines(self, variable: int, amount: int) -> None:
        for line, weight in self._entries(variable):
            self.remaining[line] -= weight * amount

    def _column(self, variable: int) -> Array:
        of_entries = (self.adjugate[:, line] * weight for line, weight in self._entries(variable))
        return sum(of_entries, np.zeros(self.lines.count, int).astype(object))

    def _set_full(self, variable: int, full: bool) -> None:
        if change := (int(full) - int(self.full[variable])) * self.upper[variable]:
            self._take_from_lines(variable, change)
        self.full[variable] = full

    def _replace(self, row: int, entering: int, column: Array) -> None:
        kept, element = self.adjugate[row].copy(), column[row]
        self.adjugate = (self.adjugate * element - np.outer(column, kept)) // self.determinant
        self.adjugate[row] = kept
        if element < 0:
            self.adjugate = -self.adjugate
        self.determinant, self.basis[row] = abs(element), entering
