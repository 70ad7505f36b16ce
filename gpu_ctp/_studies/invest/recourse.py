"""What a purchase costs in each future, and how that would change with a little more of it.

A future's least cost is convex in its quantities and capacities, and its duals are a slope of that
function. For a future without a plan, the same holds of the least shortfall that would allow one.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.invest.elastic import made_elastic
from gpu_ctp._studies.invest.futures import Futures, Stretch
from gpu_ctp._studies.invest.options import Offers

#: Futures are kept between rounds up to this many numbers, and past it are made again.
_KEPT_NUMBERS = 2**25
_DENSE_CELLS = 2**21
_ROUNDING = 2.0**-48


class Outcome(NamedTuple):
    """Per future. Without a plan, `value` is by how much it fails, and must be brought to zero."""

    status: Array
    value: Array
    slope: Array  # (futures, options)


@dataclass
class Recourse:
    """All that a worker needs; a cluster is sent it once."""

    futures: Futures
    offers: Offers
    base: Problem
    options: dict[str, Any]
    _kept: dict[tuple[int, int], Stretch] = field(default_factory=dict)
    _kept_numbers: int = 0

    @property
    def uses_gpu(self) -> bool:
        return self.options["backend"] in ("cuda", "cupy") or self.options["device"] is not None

    def solve(self, rows: slice, amounts: Array, with_failures: bool = True) -> Outcome:
        stretch, offers = self._stretch(rows), self.offers
        unchanged = Stretch(
            self.base, np.ones((1, len(offers.lines))), np.ones((1, len(offers.cells)))
        )
        start = solve_problem(unchanged.enlarged(offers, amounts), **self.options)
        problem = stretch.enlarged(offers, amounts)
        results = solve_problem(problem, warm_start=start, **self.options)._results
        outcome = Outcome(
            results.status, results.objective, self._slopes(stretch, problem, results.duals)
        )
        if with_failures:
            failed = np.flatnonzero(results.status == Status.INFEASIBLE)
            for some in chunks(len(failed), _DENSE_CELLS // problem.lines.cells):
                for rows, alike in problem.select(failed[some]).by_weights():
                    part = failed[some][rows]
                    failing = Stretch(alike, stretch.of_lines[part], stretch.of_cells[part])
                    outcome.value[part], outcome.slope[part] = self._failure(failing)
        return outcome

    def _stretch(self, rows: slice) -> Stretch:
        if (stretch := self._kept.get((rows.start, rows.stop))) is None:
            stretch = self.futures.stretch(rows, self.offers)
            arrays = [*stretch[1:], *stretch.problem.quantities]
            for data in stretch.problem.cell_data().values():
                arrays += [data.values, data.factors]
            size = sum(array.size for array in arrays if array is not None)
            if self._kept_numbers + size <= _KEPT_NUMBERS:
                self._kept[rows.start, rows.stop], self._kept_numbers = (
                    stretch,
                    self._kept_numbers + size,
                )
        return stretch

    def _slopes(self, stretch: Stretch, problem: Problem, duals: Array) -> Array:
        offers = self.offers
        # Rounding must not look like a saving, which a free option would follow without end.
        noise = _ROUNDING * abs(duals).max(axis=1, keepdims=True)
        duals = np.where(abs(duals) > noise, duals, 0.0)
        slope = (duals[:, offers.lines] * stretch.of_lines) @ offers.of_lines.T
        if len(offers.cells):
            places = np.arange(problem.count)[:, None], offers.cells[None].repeat(problem.count, 0)
            worth = np.empty(places[1].shape)
            for rows, alike in problem.by_weights():
                worth[rows] = alike.lines.incidence.columns(offers.cells).dot(duals[rows])
            with np.errstate(invalid="ignore"):
                cost, capacity = problem.cost.at(*places), problem.capacity.at(*places)
                saving = np.where((worth > cost + noise) & (capacity < np.inf), worth - cost, 0.0)
            slope -= (saving * stretch.of_cells) @ offers.of_cells.T
        return slope

    def _failure(self, stretch: Stretch) -> tuple[Array, Array]:
        """First by how much minimums overfill routes and lines; if by nothing, the shortfall."""
        problem, offers = stretch.problem, self.offers
        lines, given = problem.lines, problem.dense()
        data, is_open = given.without_closed_costs(), given.cost < np.inf
        least = data.least + np.zeros(data.cost.shape)
        of_routes = np.maximum(least - data.capacity, 0)
        of_lines = np.maximum(lines.totals(least) - data.quantity, 0) * (lines.cap_sign > 0)
        value = of_routes.sum(axis=1) + of_lines.sum(axis=1)
        slope = -((of_lines > 0)[:, offers.lines] * stretch.of_lines) @ offers.of_lines.T
        slope -= (
            ((of_routes > 0) & is_open)[:, offers.cells] * stretch.of_cells
        ) @ offers.of_cells.T

        relaxed = made_elastic(problem)
        results = solve_problem(relaxed, **self.options)._results
        fits = results.status == Status.OPTIMAL
        value[fits], slope[fits] = (
            results.objective[fits],
            self._slopes(stretch, relaxed, results.duals)[fits],
        )
        return value, slope
