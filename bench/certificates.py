"""An independent check of a batch's certificates, from the public results and in long double.

It shares no code with the solver's own checks. The soak and the tests both use it.
"""

from itertools import combinations
from typing import Any

import numpy as np

from bench.statement import Array, Rows, Statement
from bench.weighted_certificates import wrong_weighted_certificates
from gpu_ctp import Solution, Status

TOLERANCE = 1e-9


class _Batch(Statement):
    def __init__(self, problem: dict[str, Any], solution: Solution):
        super().__init__(problem, len(solution), np.longdouble)
        self._rescale()

    def over_lines(self, per_line: Array, combine: Any = np.add, none: float = 0) -> Array:
        """Per cell, `combine` over its lines."""
        padded = np.pad(per_line, ((0, 0), (0, 1)), constant_values=none)
        return combine.reduce([padded[:, rows.of_cells] for rows in self.rows])

    def carried(self, plan: Array) -> Array:
        table, sums = plan.reshape(self.count, *self.shape), {}
        for rows in self.rows:
            others = [axis for axis in range(len(self.shape)) if axis not in rows.axes]
            moved = table.transpose(0, *(1 + axis for axis in (*rows.axes, *others)))
            sums[rows.argument] = moved.reshape(self.count, *self.sizes(rows.axes), -1).sum(-1)
        return self.per_line(sums)

    def _rescale(self) -> None:
        """Equality totals that are apart by a short float's rounding are checked as rescaled."""

        def is_short(rows: Rows) -> bool:
            return rows.dtype in (np.float32, np.float16)

        fixed = ~self.may_exceed & ~self.at_most & np.isinf(self.price)
        exact = [rows for rows in self.rows if rows.exists.all() and fixed[:, rows.lines].all()]
        exact.sort(key=lambda rows: (is_short(rows), len(rows.exists)))
        for precise, other in combinations(exact, 2):
            if precise is exact[0] and is_short(other):
                ratio = self._shared_totals(precise, other) / self._shared_totals(other, precise)
                factor = np.ones(self.quantity.shape, self.dtype)
                factor[:, other.of_cells] = np.where(abs(ratio - 1) < 1e-5, ratio, 1)
                self.quantity = self.quantity * factor

    def _shared_totals(self, rows: Rows, other: Rows) -> Array:
        """Per cell: the total of the lines that have its members on the axes of both."""
        table = self.quantity[:, rows.lines].reshape(self.count, *self.sizes(rows.axes))
        own_axes = tuple(1 + i for i, axis in enumerate(rows.axes) if axis not in other.axes)
        totals = np.broadcast_to(table.sum(own_axes, keepdims=True), table.shape)
        return totals.reshape(self.count, -1)[:, rows.of_cells - rows.lines.start]


def wrong_certificates(problem: dict[str, Any], solution: Solution) -> Array:
    """The problems whose OPTIMAL, INFEASIBLE or UNBOUNDED does not stand up."""
    with np.errstate(all="ignore"):
        batch = _Batch(problem, solution)
        if batch.has_weights:
            return wrong_weighted_certificates(batch, solution)
        limits = np.where(batch.may_exceed, np.inf, batch.quantity)
        allowed = np.minimum(batch.capacity, batch.over_lines(limits, np.minimum, np.inf))
        enough = np.minimum(allowed, batch.over_lines(batch.quantity, np.maximum))
        allowed, enough = (np.maximum(own, batch.minimum) for own in (allowed, enough))
        status = np.atleast_1d(solution.status)
        holds = np.select(
            [status == Status.OPTIMAL, status == Status.INFEASIBLE, status == Status.UNBOUNDED],
            [
                _is_optimal(batch, solution, np.where(batch.cost < 0, allowed, enough)),
                _is_infeasible(batch, batch.per_line(solution.farkas), enough),
                ((batch.cost < 0) & (allowed == np.inf)).any(1),
            ],
            True,
        )
    return np.flatnonzero(~holds)


def _is_optimal(batch: _Batch, solution: Solution, reach: Array) -> Array:
    plan, duals = batch.per_cell(solution.plan()), batch.sign * batch.per_line(solution.duals)
    shortfall, quantity = batch.per_line(solution.shortfall), batch.quantity
    over = batch.carried(plan) + shortfall - quantity
    lines_hold = (over <= TOLERANCE * quantity) | batch.may_exceed
    lines_hold &= (over >= -TOLERANCE * quantity) | batch.at_most
    lines_hold &= (shortfall >= 0) & (duals <= np.where(batch.at_most, 0, batch.price))
    lines_hold &= (duals >= 0) | ~batch.may_exceed

    reduced = batch.cost - batch.over_lines(duals)
    cheapest = np.where(batch.cost != 0, abs(batch.cost), np.inf).min(1, keepdims=True)
    terms = (
        abs(batch.cost) + batch.over_lines(abs(duals)) + np.where(cheapest < np.inf, cheapest, 1)
    )
    cells_hold = (plan >= batch.minimum) & (plan <= batch.capacity)
    cells_hold &= (reduced >= -TOLERANCE * terms) | (plan == batch.capacity)
    cells_hold &= (reduced <= TOLERANCE * terms) | (plan == batch.minimum)

    penalty = np.where(shortfall > 0, shortfall * batch.price, 0).sum(1)
    primal, paid = (batch.cost * plan).sum(1) + penalty, abs(batch.cost * plan).sum(1) + penalty
    best = np.where(reduced < 0, reach, batch.minimum)
    bound = (duals * quantity).sum(1) + (reduced * best).sum(1)
    # Duals are rounded to float64, and the bound can be no sharper than that.
    rounding = 1e-15 * ((abs(duals) * quantity).sum(1) + (terms * best).sum(1))
    gap_closed = abs(primal - bound) <= TOLERANCE * paid + rounding
    reported = abs(primal - batch.sign * solution.objective) <= TOLERANCE * paid
    return lines_hold.all(1) & cells_hold.all(1) & gap_closed & reported


def _is_infeasible(batch: _Batch, ray: Array, reach: Array) -> Array:
    may_fall_short = batch.at_most | np.isfinite(batch.price)
    signs = ((ray <= 0) | ~may_fall_short) & ((ray >= 0) | ~batch.may_exceed)
    weight = batch.over_lines(ray)
    can_give = (weight * np.where(weight > 0, reach, batch.minimum)).sum(1)
    has_no_room = (batch.minimum > batch.capacity).any(1)
    return has_no_room | (signs.all(1) & ((ray * batch.quantity).sum(1) > can_give))
