"""The small linear program that proposes purchases, from the cuts found so far.

Each *part* of the cost is convex, so it lies above every plane that touches it: a *cut*. The least
spending plus the highest cut of each part is therefore a lower bound on the best purchase (the
L-shaped method of Van Slyke and Wets). A *requirement* is a plane that every feasible purchase
keeps at or below zero.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.tolerances import PROOF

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

    def __init__(self, price: Array, most: Array, budget: float, parts: int, amount_scale: float):
        self.price, self.most, self.parts, self.amount_scale = price, most, parts, amount_scale
        self.centre, self._values, self._cost_scale = 0 * price, np.zeros(0), 0.0
        none, no_parts = np.zeros(0), np.zeros(0, int)
        self._planes = Planes(none, np.zeros((0, len(price))), no_parts, none, no_parts)
        if budget < np.inf and price.any():
            self.require(np.zeros(len(price)), np.array([-budget]), price[None])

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
        size = abs(slopes).max(axis=1) * self.amount_scale
        size = np.where(size > 0, size, np.maximum(abs(values), np.finfo(float).tiny))
        margin = np.where((values >= 0) & (values < 10 * PROOF * size), PROOF, 0.0)
        self._add(
            (values - slopes @ at) / size, slopes / size[:, None], np.full(len(values), -1), margin
        )

    def propose(self, reach: Array, horizon: Array) -> Proposal:
        """The best purchase by the cuts, of at most `reach`. Until there are cuts, it is the
        cheapest that meets the requirements."""
        most = np.minimum(self.most, reach) if len(self._values) else self.most
        result, planes = self._solve(most, 0), self._planes
        if result.status != _OPTIMAL:
            is_proved = result.status == _INFEASIBLE and not len(self._values)
            return Proposal(None, np.inf if is_proved else -np.inf)
        found = Proposal(None)
        if len(self._values):
            weights = np.maximum(-result.ineqlin.marginals, 0)
            promise = self.price @ self.centre + self._values.sum() + result.fun * self._cost_scale
            found = Proposal(None, *self._bound_from(weights, horizon), promise)
            planes.idle[:] = np.where((weights > 0) | (planes.part < 0), 0, planes.idle + 1)
        has_margins = planes.doubt[planes.part < 0].any()
        if has_margins and (safer := self._solve(most, 1)).status == _OPTIMAL:
            result = safer
        kept = (planes.idle < _IDLE_ROUNDS) | (
            planes.idle.argsort(kind="stable").argsort() < _FEW_CUTS
        )
        self._planes = Planes(*(array[kept] for array in planes))
        steps = result.x[: len(most)] * self.amount_scale
        amounts = np.where(
            result.x[: len(most)] == -self.centre / self.amount_scale, 0, self.centre + steps
        )
        return found._replace(amounts=np.clip(amounts, 0, most))

    def _add(self, level: Array, slope: Array, part: Array, doubt: Array) -> None:
        pairs = zip(self._planes, (level, slope, part, doubt, 0 * part), strict=True)
        self._planes = Planes(*map(np.concatenate, pairs))

    def _solve(self, most: Array, margins: float) -> optimize.OptimizeResult:
        """For the step from the centre, and the change in each part."""
        planes, parts = self._planes, len(self._values)
        is_cut = planes.part >= 0
        cuts, row_scale = np.flatnonzero(is_cut), np.where(is_cut, self._cost_scale, 1.0)
        of_parts = sparse.coo_array(
            (-np.ones(len(cuts)), (cuts, planes.part[cuts])), (len(is_cut), parts)
        )
        matrix = sparse.hstack([planes.slope * (self.amount_scale / row_scale)[:, None], of_parts])
        room = -planes.level - planes.slope @ self.centre
        if parts:  # the centre is known to meet the requirements, whatever rounding says
            room = np.where(is_cut, room + self._values[planes.part], np.maximum(room, 0))
        unit = self._cost_scale or self.price.max() * self.amount_scale or 1.0
        cost = np.append(self.price * self.amount_scale / unit, np.ones(parts))
        ends = np.transpose([-self.centre, most - self.centre]) / self.amount_scale
        bounds = np.vstack([ends, np.tile([-np.inf, np.inf], (parts, 1))])
        limits = room / row_scale - margins * planes.doubt * ~is_cut
        for method, options in _ATTEMPTS:
            result = optimize.linprog(
                cost, matrix, limits, bounds=bounds, method=method, options=options
            )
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
