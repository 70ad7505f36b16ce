"""An independent check of a batch's certificates, from the public results and in long double.

It shares no code with the solver's own checks. The soak and the tests both use it.
"""

from functools import reduce
from typing import Any

import numpy as np

from gpu_ctp import Solution, Status

TOLERANCE = 1e-9
Array = Any


class _Batch:
    """Arrays of shape (B, cells) or (B, lines)."""

    def __init__(self, problem: dict[str, Any], solution: Solution):
        self.shape, self.count = solution.shape, len(solution)
        cost, capacity = self.per_cell(problem["cost"]), problem.get("capacity")
        capacity = self.per_cell(np.inf if capacity is None else capacity)
        self.cost = np.where(cost < np.inf, cost, 0)
        self.capacity = np.where(cost < np.inf, capacity, 0)

        nothing = [None] * len(self.shape)
        senses = [sense or "==" for sense in problem.get("senses") or nothing]
        prices = [
            np.inf if own is None else own for own in problem.get("shortfall_cost") or nothing
        ]
        sense, price = self.per_line(senses, object), self.per_line(prices)
        self.may_exceed, self.at_most = sense == ">=", sense == "<="
        self.price = np.where(self.at_most, np.inf, price)
        self.margin = self.per_line(problem["margins"])
        self._rescale([np.asarray(margin).dtype for margin in problem["margins"]])

    def per_cell(self, values: Any) -> Array:
        full = np.broadcast_to(np.asarray(values, np.longdouble), (self.count, *self.shape))
        return full.reshape(self.count, -1)

    def per_line(self, per_axis: Any, dtype: Any = np.longdouble) -> Array:
        pairs = zip(per_axis, self.shape, strict=True)
        return np.hstack(
            [np.broadcast_to(np.asarray(own, dtype), (self.count, n)) for own, n in pairs]
        )

    def axes(self, per_line: Array) -> list[Array]:
        return np.split(per_line, np.cumsum(self.shape)[:-1], axis=1)

    def over_lines(self, per_line: Array, combine: Any = np.add) -> Array:
        def grow(table: Array, own: Array) -> Array:
            return combine(table[:, :, None], own[:, None, :]).reshape(self.count, -1)

        return reduce(grow, self.axes(per_line))

    def carried(self, plan: Array) -> Array:
        table, axes = plan.reshape(self.count, *self.shape), range(1, len(self.shape) + 1)
        return np.hstack([table.sum(tuple(b for b in axes if b != a)) for a in axes])

    def _rescale(self, dtypes: list[Any]) -> None:
        """Equality totals that are apart by a short float's rounding are checked as rescaled."""
        fixed = self.axes(~self.may_exceed & ~self.at_most & np.isinf(self.price))
        exact = [axis for axis, own in enumerate(fixed) if own.all()]
        short = [axis for axis in exact if dtypes[axis] in (np.float32, np.float16)]
        if short:
            margins = self.axes(self.margin)
            target = margins[min(exact, key=lambda a: (a in short, self.shape[a]))].sum(1)
            for axis in short:
                ratio = target / margins[axis].sum(1)
                margins[axis] *= np.where(abs(ratio - 1) < 1e-5, ratio, 1)[:, None]


def wrong_certificates(problem: dict[str, Any], solution: Solution) -> Array:
    """The problems whose OPTIMAL, INFEASIBLE or UNBOUNDED does not stand up."""
    with np.errstate(all="ignore"):
        batch = _Batch(problem, solution)
        limits = np.where(batch.may_exceed, np.inf, batch.margin)
        allowed = np.minimum(batch.capacity, batch.over_lines(limits, np.minimum))
        enough = np.minimum(allowed, batch.over_lines(batch.margin, np.maximum))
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
    plan, duals = batch.per_cell(solution.plan()), batch.per_line(solution.duals)
    shortfall, margin = batch.per_line(solution.shortfall), batch.margin
    over = batch.carried(plan) + shortfall - margin
    lines_hold = (over <= TOLERANCE * margin) | batch.may_exceed
    lines_hold &= (over >= -TOLERANCE * margin) | batch.at_most
    lines_hold &= (shortfall >= 0) & (duals <= np.where(batch.at_most, 0, batch.price))
    lines_hold &= (duals >= 0) | ~batch.may_exceed

    reduced = batch.cost - batch.over_lines(duals)
    cheapest = np.where(batch.cost != 0, abs(batch.cost), np.inf).min(1, keepdims=True)
    terms = (
        abs(batch.cost) + batch.over_lines(abs(duals)) + np.where(cheapest < np.inf, cheapest, 1)
    )
    cells_hold = (plan >= 0) & (plan <= batch.capacity)
    cells_hold &= (reduced >= -TOLERANCE * terms) | (plan == batch.capacity)
    cells_hold &= (reduced <= TOLERANCE * terms) | (plan == 0)

    penalty = np.where(shortfall > 0, shortfall * batch.price, 0).sum(1)
    primal, paid = (batch.cost * plan).sum(1) + penalty, abs(batch.cost * plan).sum(1) + penalty
    bound = (duals * margin).sum(1) + np.where(reduced < 0, reduced * reach, 0).sum(1)
    # Duals are rounded to float64, and the bound can be no sharper than that.
    rounding = 1e-15 * (
        (abs(duals) * margin).sum(1) + np.where(reduced < 0, terms * reach, 0).sum(1)
    )
    gap_closed = abs(primal - bound) <= TOLERANCE * paid + rounding
    reported = abs(primal - solution.objective) <= TOLERANCE * paid
    return lines_hold.all(1) & cells_hold.all(1) & gap_closed & reported


def _is_infeasible(batch: _Batch, ray: Array, reach: Array) -> Array:
    may_fall_short = batch.at_most | np.isfinite(batch.price)
    signs = ((ray <= 0) | ~may_fall_short) & ((ray >= 0) | ~batch.may_exceed)
    can_give = (np.maximum(batch.over_lines(ray), 0) * reach).sum(1)
    return signs.all(1) & ((ray * batch.margin).sum(1) > can_give)
