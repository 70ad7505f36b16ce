"""What a purchase costs in each future, and how that would change with a little more of it.

A future's least cost is convex in its quantities and capacities, and its duals are a slope of that
function. For a future without a plan, the same holds of the least shortfall that would allow one.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends.choice import HIGHS
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.invest.elastic import made_elastic
from gpu_ctp._studies.invest.futures import Futures, Stretch
from gpu_ctp._studies.invest.options import Offers
from gpu_ctp._studies.invest.tying import Ties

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
        solving, start = self.options, None
        if solving["backend"] != HIGHS:
            start = solve_problem(self._unchanged.at(offers, amounts)[0], **solving)
        problem, ties = stretch.at(offers, amounts)
        results = solve_problem(problem, warm_start=start, **solving)._results
        outcome = Outcome(
            results.status, results.objective, self._slopes(stretch, ties, problem, results.duals)
        )
        if choices := stretch.problem.choices:
            outcome.value[:] += choices.price @ amounts[offers.choices]
            outcome.slope[:, offers.choices] += choices.price
        if with_failures:
            failed = np.flatnonzero(results.status == Status.INFEASIBLE)
            for some in chunks(len(failed), _DENSE_CELLS // problem.lines.cells):
                for rows, alike in problem.select(failed[some]).by_weights():
                    part = failed[some][rows]
                    failing = Stretch(alike, stretch.of_lines[part], stretch.of_cells[part])
                    found = self._failure(failing, ties and ties.select(part))
                    outcome.value[part], outcome.slope[part] = found
        return outcome

    @cached_property
    def _unchanged(self) -> Stretch:
        ones = (np.ones((1, len(entries))) for entries in (self.offers.lines, self.offers.cells))
        return Stretch(self.base, next(ones), next(ones)).with_sizes(self.offers)

    def _stretch(self, rows: slice) -> Stretch:
        if (stretch := self._kept.get((rows.start, rows.stop))) is None:
            stretch = self.futures.stretch(rows, self.offers).with_sizes(self.offers)
            is_count = self.base.lines.is_count
            if (
                is_count.any()
                and (stretch.problem.quantity_rows() != self.base.quantity_rows())[
                    :, is_count
                ].any()
            ):
                raise InputError(
                    "a future changes a count, but the choices are made before it is known: "
                    "change the model instead"
                )
            arrays = [
                stretch.of_lines,
                stretch.of_cells,
                *(stretch.sizes or ()),
                *stretch.problem.quantities,
            ]
            for data in stretch.problem.cell_data().values():
                arrays += [data.values, data.factors]
            size = sum(array.size for array in arrays if array is not None)
            if self._kept_numbers + size <= _KEPT_NUMBERS:
                self._kept[rows.start, rows.stop], self._kept_numbers = (
                    stretch,
                    self._kept_numbers + size,
                )
        return stretch

    def _slopes(self, stretch: Stretch, ties: Ties | None, problem: Problem, duals: Array) -> Array:
        # Rounding must not look like a saving, which a free option would follow without end.
        noise = _ROUNDING * abs(duals).max(axis=1, keepdims=True)
        duals = np.where(abs(duals) > noise, duals, 0.0)
        cells = self._cells(ties)
        of_capacity = of_minimum = np.zeros((problem.count, len(cells)))
        if len(cells):
            places = np.arange(problem.count)[:, None], cells[None].repeat(problem.count, 0)
            worth = np.empty(places[1].shape)
            for rows, alike in problem.by_weights():
                worth[rows] = alike.lines.incidence.columns(cells).dot(duals[rows])
            with np.errstate(invalid="ignore"):
                cost, capacity = problem.cost.at(*places), problem.capacity.at(*places)
                of_capacity = np.where(
                    (worth > cost + noise) & (capacity < np.inf), cost - worth, 0.0
                )
            of_minimum = np.where(cost < np.inf, np.maximum(cost - worth, 0), 0.0)
        return self._chained(stretch, ties, duals, of_capacity, of_minimum)

    def _cells(self, ties: Ties | None) -> Array:
        """Those whose capacities or minimums a purchase may move."""
        return self.offers.cells if ties is None else np.arange(self.base.lines.cells)

    def _chained(
        self,
        stretch: Stretch,
        ties: Ties | None,
        of_lines: Array,
        of_capacity: Array,
        of_minimum: Array,
    ) -> Array:
        """From the slopes by each line's quantity and by `_cells`, to those by the amounts."""
        offers = self.offers
        slope = np.zeros((len(of_lines), len(offers.names)))
        if ties:
            pairs = zip(ties, (of_lines, of_capacity, of_minimum), strict=True)
            count = slope[:, offers.choices].shape[1]
            slope[:, offers.choices] = sum(tie.slopes(gradient, count) for tie, gradient in pairs)
            of_lines = of_lines * (ties.quantity.choice < 0)
            of_capacity = (of_capacity * (ties.capacity.choice < 0))[:, offers.cells]
        slope += (of_lines[:, offers.lines] * stretch.of_lines) @ offers.of_lines.T
        return slope + (of_capacity * stretch.of_cells) @ offers.of_cells.T

    def _failure(self, stretch: Stretch, ties: Ties | None) -> tuple[Array, Array]:
        """First by how much minimums overfill routes and lines; if by nothing, the shortfall."""
        problem, cells = stretch.problem, self._cells(ties)
        lines, given = problem.lines, problem.dense()
        data, is_open = given.without_closed_costs(), given.cost < np.inf
        least = data.least + np.zeros(data.cost.shape)
        of_routes = np.maximum(least - data.capacity, 0)
        of_lines = np.maximum(lines.totals(least) - data.quantity, 0) * (lines.cap_sign > 0)
        value, is_overfull = of_routes.sum(axis=1) + of_lines.sum(axis=1), (of_lines > 0) * 1.0
        of_capacity, of_minimum = (
            -1.0 * ((of_routes > 0) & is_open),
            (of_routes > 0) + lines.spread(is_overfull),
        )
        slope = self._chained(
            stretch, ties, -is_overfull, of_capacity[:, cells], of_minimum[:, cells]
        )

        relaxed = made_elastic(problem)
        results = solve_problem(relaxed, **self.options)._results
        fits = results.status == Status.OPTIMAL
        value[fits] = results.objective[fits]
        slope[fits] = self._slopes(stretch, ties, relaxed, results.duals)[fits]
        return value, slope
