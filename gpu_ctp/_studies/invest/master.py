"""The small linear program that proposes purchases, from the cuts found so far.

Each *part* of the cost is convex, so it lies above every plane that touches it: a *cut*. The least
spending plus the highest cut of each part is therefore a lower bound on the best purchase (the
L-shaped method of Van Slyke and Wets). A *requirement* is a plane that every feasible purchase
keeps at or below zero.
"""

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
_INFEASIBLE = 2
#: A cut that has not held up the bound for this many rounds is dropped.
_IDLE_ROUNDS = 10


class Master:
    """Inside, amounts are in units of `amount_scale`, and costs in units of `cost_scale`."""

    def __init__(self, price: Array, most: Array, budget: float, parts: int, amount_scale: float):
        self.price, self.most, self.parts, self.amount_scale = price, most, parts, amount_scale
        self.cost_scale = 0.0
        # Each plane is level + slope * amounts, for a part or, with -1, as a requirement.
        self._level, self._slope = np.zeros(0), np.zeros((0, len(price)))
        self._part, self._idle, self._margin = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        if budget < np.inf and price.any():
            self.require(np.zeros(len(price)), np.array([-budget]), price[None])

    def cut(self, at: Array, values: Array, slopes: Array) -> None:
        self.cost_scale = self.cost_scale or float(abs(values).sum() + self.price @ at) or 1.0
        self._add(values - slopes @ at, slopes, np.arange(self.parts), 0.0)

    def require(self, at: Array, values: Array, slopes: Array) -> None:
        """One that is missed by next to nothing gets a margin, or rounding would bring it back."""
        size = abs(slopes).max(axis=1) * self.amount_scale
        size = np.where(size > 0, size, np.maximum(abs(values), np.finfo(float).tiny))
        margin = np.where((values >= 0) & (values < 10 * PROOF * size), PROOF, 0.0)
        self._add(
            (values - slopes @ at) / size, slopes / size[:, None], np.full(len(values), -1), margin
        )

    def propose(self, reach: float) -> tuple[Array | None, float]:
        """A purchase, or None if there is none; and the bound. While the cuts do not yet bound the
        cost, an amount without an end of its own is held to `reach`."""
        result = self._solve(self.most, 0)
        if (
            result.status == _INFEASIBLE
            and self._solve(self.most, 0, with_cost=False).status == _INFEASIBLE
        ):
            return None, np.inf
        bound, most = -np.inf, self.most
        if result.status == 0:
            weights = np.maximum(-result.ineqlin.marginals, 0)
            bound = self._bound_from(weights)
            self._idle = np.where((weights > 0) | (self._part < 0), 0, self._idle + 1)
        else:
            most = np.where(np.isinf(self.most), reach, self.most)
            result = self._solve(most, 0)
        if self._margin.any() and (safer := self._solve(most, 1)).status == 0:
            result = safer
        self._keep(self._idle < _IDLE_ROUNDS)
        if result.status != 0:  # `reach` is too short for the requirements
            return most, bound
        return np.clip(result.x[: len(most)] * self.amount_scale, 0, most), bound

    def _add(self, level: Array, slope: Array, part: Array, margin: Array) -> None:
        self._level, self._slope = np.append(self._level, level), np.vstack([self._slope, slope])
        self._part, self._idle = np.append(self._part, part), np.append(self._idle, 0 * part)
        self._margin = np.append(self._margin, margin + 0 * level)

    def _keep(self, kept: Array) -> None:
        for name in "_level", "_slope", "_part", "_idle", "_margin":
            setattr(self, name, getattr(self, name)[kept])

    @property
    def _row_scale(self) -> Array:
        return np.where(self._part < 0, 1.0, self.cost_scale or 1.0)

    def _solve(
        self, most: Array, margins: float, with_cost: bool = True
    ) -> optimize.OptimizeResult:
        parts, cuts = self.parts if self.cost_scale else 0, np.flatnonzero(self._part >= 0)
        of_parts = sparse.coo_array(
            (-np.ones(len(cuts)), (cuts, self._part[cuts])), (len(self._part), parts)
        )
        matrix = sparse.hstack(
            [self._slope * (self.amount_scale / self._row_scale)[:, None], of_parts]
        )
        unit = self.cost_scale or self.price.max() * self.amount_scale or 1.0
        cost = np.append(self.price * self.amount_scale / unit, np.ones(parts)) * with_cost
        bounds = [(0, amount / self.amount_scale) for amount in most] + [(None, None)] * parts
        limits = -self._level / self._row_scale - margins * self._margin
        return optimize.linprog(
            cost, matrix, limits, bounds=bounds, method="highs-ds", options=_HIGHS
        )

    def _bound_from(self, weights: Array) -> float:
        """Weak duality, so that the bound rests on the cuts and not on the solver's tolerances."""
        if not self.cost_scale:
            return -np.inf
        is_cut = self._part >= 0
        totals = np.bincount(self._part[is_cut], weights[is_cut], self.parts)
        weights = np.where(is_cut, weights / totals[self._part], weights * self.cost_scale)
        rate = self.price + weights @ self._slope
        is_falling = rate < -PROOF * (self.price + weights @ abs(self._slope)) * np.isinf(self.most)
        return float(weights @ self._level + rate[is_falling] @ self.most[is_falling])
