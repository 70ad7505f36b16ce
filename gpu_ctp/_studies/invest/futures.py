"""The cases or samples that a purchase is judged on, and how each depends on what is bought.

A change or a shock multiplies a number and may add to it. So in each future, a quantity or a
capacity is its value without any purchase, plus a *slope* times what the purchase adds.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._studies.invest.options import Offers
from gpu_ctp._studies.invest.tying import Sizes, Ties, tied
from gpu_ctp._studies.stress.idle import warn_of_idle_shocks
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.whatif.cases import Cases
from gpu_ctp._studies.whatif.idle import warn_of_idle_cases


class Stretch(NamedTuple):
    """Some futures without any purchase, and their slopes on the lines and cells on offer."""

    problem: Problem
    of_lines: Array
    of_cells: Array
    sizes: Sizes | None = None  # where the model has choices

    def with_sizes(self, offers: Offers) -> "Stretch":
        if not self.problem.has_choices:
            return self
        data = self.problem.dense()
        quantity, capacity = data.quantity.copy(), data.capacity.copy()
        for numbers, at, slopes, added in (
            (quantity, offers.lines, self.of_lines, offers.of_lines),
            (capacity, offers.cells, self.of_cells, offers.of_cells),
        ):
            most = (np.where(added != 0, offers.most[:, None], 0) * added).sum(axis=0)
            numbers[:, at] += slopes * np.where(slopes != 0, most, 0)
        return self._replace(sizes=Sizes.of(self.problem, capacity, quantity))

    def at(self, offers: Offers, amounts: Array) -> tuple[Problem, Ties | None]:
        """With this purchase, and these of the model's choices."""
        problem = self.enlarged(offers, amounts)
        return (
            (problem, None)
            if self.sizes is None
            else tied(problem, self.sizes, amounts[offers.choices])
        )

    def enlarged(self, offers: Offers, amounts: Array) -> Problem:
        problem, capacity = self.problem, self.problem.capacity
        quantity = problem.quantity_rows()
        quantity[:, offers.lines] += self.of_lines * (amounts @ offers.of_lines)
        if len(offers.cells):
            values = capacity.values.reshape(len(capacity.values), -1).copy()
            # Shared values still get their factors, and others have had their changes.
            slopes = 1 if capacity.factors is not None else self.of_cells[: len(values)]
            values[:, offers.cells] += slopes * (amounts @ offers.of_cells)
            capacity = CellData(
                values.reshape(capacity.values.shape), capacity.factors, capacity.groups
            )
        return replace(problem, quantities=problem.lines.split(quantity), capacity=capacity)


class Futures(Protocol):
    def stretch(self, rows: slice, offers: Offers) -> Stretch: ...

    def warn_of_idle(self, data: Dense) -> None: ...


class Sampled(NamedTuple):
    sampler: Sampler

    def warn_of_idle(self, data: Dense) -> None:
        warn_of_idle_shocks(self.sampler.shocks, self.sampler.model._labels, data)

    def stretch(self, rows: slice, offers: Offers) -> Stretch:
        drivers = self.sampler.drivers(rows)

        def slopes(name: str, entries: Array) -> Array:
            if target := self.sampler.targets.get(name):
                return target.factors(drivers)[:, target.group_of[entries]]
            return np.ones((len(drivers), len(entries)))

        problem = self.sampler.problems(drivers)
        return Stretch(problem, slopes("quantity", offers.lines), slopes("capacity", offers.cells))


class Listed(NamedTuple):
    cases: Cases

    def warn_of_idle(self, data: Dense) -> None:
        warn_of_idle_cases(self.cases, data)

    def stretch(self, rows: slice, offers: Offers) -> Stretch:
        slopes = (
            self.cases.slopes(rows, "quantity", offers.lines),
            self.cases.slopes(rows, "capacity", offers.cells),
        )
        return Stretch(self.cases.problems(rows), *slopes)
