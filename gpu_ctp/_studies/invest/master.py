"""The small linear program that proposes purchases, from the cuts found so far.

Each *part* of the cost is convex, so it lies above every plane that touches it: a *cut*. The least
spending plus the highest cut of each part is therefore a lower bound on the best purchase (the
L-shaped method of Van Slyke and Wets). A *requirement* is a plane that every feasible purchase
keeps at or below zero.

Where some amounts are whole, they are first taken in fractions, which finds many cuts cheaply. Once
it `takes_whole` ones, HiGHS searches for them, and the bound is its word on these cuts.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from gpu_ctp._backends.highs import milp
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._studies.invest.options import Offers

_HIGHS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "presolve": False,
    "maxiter": 50_000,
}
#: Tried in turn, until one ends with an answer.
_ATTEMPTS = [("highs-ds", _HIGHS), ("highs-ds", {"maxiter": 50_000}), ("highs-ipm", {})]
#: HiGHS drops entries below 1e-9, and beside a shortfall price a route's cost may be that small.
_UNIT_SHARE = 1e-5
_OPTIMAL, _INFEASIBLE = 0, 2
#: Past this many cuts, those that have not held up the bound for this many rounds are dropped.
_FEW_CUTS, _IDLE_ROUNDS = 300, 10


def _attempts(
    cost: Array, matrix: Any, limits: Array, bounds: Array
) -> Iterator[optimize.OptimizeResult]:
    for method, options in _ATTEMPTS:
        yield optimize.linprog(cost, matrix, limits, bounds=bounds, method=method, options=options)
    # If all those fail, steep cuts are the likely cause, so they are scaled down.
    factors = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1) ** -0.5
    rows = matrix.multiply(factors[:, None]), limits * factors
    for method, options in _ATTEMPTS:
        result = optimize.linprog(cost, *rows, bounds=bounds, method=method, options=options)
        if result.status == _OPTIMAL:
            result.ineqlin.marginals *= factors
        yield result


class Planes(NamedTuple):
    """Each is level + slope * amounts."""

    level: Array
    slope: Array
    part: Array  # -1 for a requirement
    doubt: Array  # by how much a cut may be too high; for a requirement, the margin to keep
    idle: Array


class Proposal(NamedTuple):
    amounts: Array | None  # None if no purchase meets the requirements
    bound: float = -np.inf  # on all purchases up to the horizon
    doubt: float = 0.0  # what has been taken off the bound for the cuts' own errors
    promise: float = -np.inf  # what the cuts say that it costs


class Master:
    """The program is stated about a *centre*, the best purchase so far, and in a share of what that
    pays. So its tolerances stay small beside the optimum, however dear the first tries were."""

    def __init__(self, offers: Offers, budget: float, parts: int, typical_amount: float):
        self.price, self.most, self.parts = offers.price, offers.most, parts
        self.is_whole, self.takes_whole = offers.is_whole, False
        self.amount_scale = np.where(self.is_whole, 1.0, typical_amount)
        self.centre, self._values, self._cost_scale = 0 * self.price, np.zeros(0), 0.0
        none, no_parts = np.zeros(0), np.zeros(0, int)
        self._planes = Planes(none, np.zeros((0, len(self.price))), no_parts, none, no_parts)
        if budget < np.inf and self.price.any():
            self.require(np.zeros(len(self.price)), np.array([-budget]), self.price[None])
        if count := len(offers.rules):
            size = (abs(offers.rules[:, :-1]) * self.amount_scale).max(axis=1)
            rules = offers.rules / size[:, None]
            self._add(rules[:, -1], rules[:, :-1], np.full(count, -1), np.zeros(count))

    def cut(self, at: Array, values: Array, slopes: Array, sizes: Array) -> None:
        """`sizes` are the values without their signs: each optimum is proved to a share of that."""
        self._add(values - slopes @ at, slopes, np.arange(self.parts), PROOF * sizes)

    def move_centre(self, at: Array, values: Array, paid: float) -> None:
        self.centre, self._values, self._cost_scale = (
            at,
            values,
            _UNIT_SHARE * paid or self._cost_scale or 1.0,
        )

    def require(self, at: Array, values: Array, slopes: Array) -> None:
        """One that is missed by next to nothing gets a margin, or rounding would bring it back."""
        size = (abs(slopes) * self.amount_scale).max(axis=1)
        size = np.where(size > 0, size, np.maximum(abs(values), np.finfo(float).tiny))
        margin = np.where((values >= 0) & (values < 10 * PROOF * size), PROOF, 0.0)
        self._add(
            (values - slopes @ at) / size, slopes / size[:, None], np.full(len(values), -1), margin
        )

    def propose(self, reach: Array, horizon: Array) -> Proposal:
        """The best purchase by the cuts, of at most `reach`. Until there are cuts, it is the
        cheapest that meets the requirements."""
        most = np.minimum(self.most, reach) if len(self._values) else self.most
        if self.takes_whole:
            return self._propose_whole(most, horizon)
        result, planes = self._solve(np.zeros(len(most)), most, 0), self._planes
        if result.status != _OPTIMAL:
            is_proved = result.status == _INFEASIBLE and not len(self._values)
            return Proposal(None, np.inf if is_proved else -np.inf)
        found = Proposal(None)
        if len(self._values):
            weights = np.maximum(-result.ineqlin.marginals, 0)
            promise = self.price @ self.centre + self._values.sum() + result.fun * self._cost_scale
            found = Proposal(None, *self._bound_from(weights, horizon), promise)
            planes.idle[:] = np.where((weights > 0) | (planes.part < 0), 0, planes.idle + 1)
        amounts = self._amounts(result, np.zeros(len(most)), most)
        kept = (planes.idle < _IDLE_ROUNDS) | (
            planes.idle.argsort(kind="stable").argsort() < _FEW_CUTS
        )
        self._planes = Planes(*(array[kept] for array in planes))
        return found._replace(amounts=amounts)

    def _amounts(self, result: optimize.OptimizeResult, least: Array, most: Array) -> Array:
        has_margins = self._planes.doubt[self._planes.part < 0].any()
        if has_margins and (safer := self._solve(least, most, 1)).status == _OPTIMAL:
            result = safer
        steps = result.x[: len(most)]
        amounts = np.where(
            steps == -self.centre / self.amount_scale, 0, self.centre + steps * self.amount_scale
        )
        return np.clip(amounts, least, most)

    def _propose_whole(self, most: Array, horizon: Array) -> Proposal:
        near = self._search(most)
        far = near if (horizon <= most).all() else self._search(horizon)
        if (found := far if near.amounts is None else near).amounts is None:
            return far
        # HiGHS's search has looser tolerances than the requirements, so the rest is solved again.
        least, most = (
            np.where(self.is_whole, found.amounts.round(), end)
            for end in (0, np.maximum(most, found.amounts))
        )
        result = self._solve(least, most, 0)
        amounts = (
            self._amounts(result, least, most)
            if result.status == _OPTIMAL
            else np.clip(found.amounts, least, most)
        )
        return far._replace(amounts=amounts, promise=found.promise)

    def _search(self, most: Array) -> Proposal:
        cost, matrix, limits, bounds = self._program(np.zeros(len(most)), most, 0)
        parts, planes = np.zeros(self.parts), self._planes
        # A whole amount is counted from zero, as the centre may be a fraction.
        origin = np.append(self.centre * self.is_whole, parts)
        bounds = bounds + origin[:, None]
        is_whole = np.append(self.is_whole, parts) > 0
        bounds[is_whole] = np.column_stack([np.zeros(len(most)), np.floor(most)])[self.is_whole]
        result = milp(
            cost,
            {"mip_rel_gap": 0},
            integrality=is_whole,
            bounds=optimize.Bounds(*bounds.T),
            constraints=optimize.LinearConstraint(matrix, ub=limits + matrix @ origin),
        )
        if result.status != _OPTIMAL:
            return Proposal(None, np.inf if result.status == _INFEASIBLE else -np.inf)
        level = self.price @ self.centre + self._values.sum() - cost @ origin * self._cost_scale
        doubts, is_cut = np.zeros(self.parts), planes.part >= 0
        np.maximum.at(doubts, planes.part[is_cut], planes.doubt[is_cut])
        amounts = self.centre + (result.x - origin)[: len(most)] * self.amount_scale
        bound, promise = (
            level + value * self._cost_scale for value in (result.mip_dual_bound, result.fun)
        )
        return Proposal(amounts, bound - doubts.sum(), doubts.sum(), promise)

    def _add(self, level: Array, slope: Array, part: Array, doubt: Array) -> None:
        pairs = zip(self._planes, (level, slope, part, doubt, 0 * part), strict=True)
        self._planes = Planes(*map(np.concatenate, pairs))

    def _program(
        self, least: Array, most: Array, margins: float
    ) -> tuple[Array, Any, Array, Array]:
        """For the step from the centre, and the change in each part: the costs, the matrix, its
        upper limits and the bounds."""
        planes, parts = self._planes, len(self._values)
        is_cut = planes.part >= 0
        cuts, row_scale = np.flatnonzero(is_cut), np.where(is_cut, self._cost_scale, 1.0)
        of_parts = sparse.coo_array(
            (-np.ones(len(cuts)), (cuts, planes.part[cuts])), (len(is_cut), parts)
        )
        matrix = sparse.hstack([planes.slope * (self.amount_scale / row_scale[:, None]), of_parts])
        room = -planes.level - planes.slope @ self.centre
        if parts:  # the centre is known to meet the requirements, whatever rounding says
            room = np.where(is_cut, room + self._values[planes.part], np.maximum(room, 0))
        unit = self._cost_scale or (self.price * self.amount_scale).max() or 1.0
        cost = np.append(self.price * self.amount_scale / unit, np.ones(parts))
        if not parts:  # with much open, the futures have plans sooner
            cost[self.is_whole & (self.most == 1)] = -1
        ends = np.transpose([least - self.centre, most - self.centre]) / self.amount_scale[:, None]
        bounds = np.vstack([ends, np.tile([-np.inf, np.inf], (parts, 1))])
        return cost, matrix, room / row_scale - margins * planes.doubt * ~is_cut, bounds

    def _solve(self, least: Array, most: Array, margins: float) -> optimize.OptimizeResult:
        (cost, matrix, limits, bounds), parts = (
            self._program(least, most, margins),
            len(self._values),
        )
        for result in _attempts(cost, matrix, limits, bounds):
            if result.status == _OPTIMAL or (
                result.status == _INFEASIBLE and (margins or not parts)
            ):
                break
        return result

    def _bound_from(self, weights: Array, horizon: Array) -> tuple[float, float]:
        """Weak duality, so that the bound rests on the cuts and not on the solver's tolerances."""
        planes = self._planes
        is_cut = planes.part >= 0
        totals = np.bincount(planes.part[is_cut], weights[is_cut], self.parts)
        if not totals.all():
            return -np.inf, 0.0
        weights = np.where(is_cut, weights / totals[planes.part], weights * self._cost_scale)
        rate = self.price + weights @ planes.slope
        # A rate that is only rounding holds for the amounts in view, and is not carried further.
        is_falling = rate < -PROOF * (self.price + weights @ abs(planes.slope))
        ends = np.minimum(self.most, np.where(is_falling, horizon, 2 * self.centre))
        doubt = float(weights[is_cut] @ planes.doubt[is_cut])
        return float(weights @ planes.level + np.minimum(rate, 0) @ ends) - doubt, doubt
