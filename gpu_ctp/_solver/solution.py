"""The result of `solve`."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import Labels, format_number
from gpu_ctp._core.lines import format_shape
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status, count_statuses

if TYPE_CHECKING:
    import polars as pl


class Solution:
    """The result of one problem, or of a batch: then each array has a leading axis of length B.

    Plans are stored compactly and survive changes to the inputs. `explain` and the tables read
    the caller's arrays, so call them before changing those in place.

    Attributes:
        backend, method: what really ran.

    >>> solution = gpu_ctp.solve([[4, 6], [5, 3]], [[30, 20], [25, 25]])
    >>> solution
    <Solution 2x2: optimal, objective 190>
    >>> solution.plan()
    array([[25.,  5.],
           [ 0., 20.]])
    """

    def __init__(
        self, problem: Problem, results: Results, backend: str, method: str, labels: Labels | None
    ):
        self._problem, self._results, self._given_labels = problem, results, labels
        self.backend, self.method = backend, method

    @property
    def shape(self) -> tuple[int, ...]:
        """(n1, ..., nk) of one problem."""
        return self._problem.lines.shape

    @property
    def status(self) -> Any:
        """A Status, or for a batch an integer array of shape (B,)."""
        status = self._results.status
        return status if self._problem.is_batch else Status(int(status[0]))

    @property
    def objective(self) -> Any:
        """A float or (B,): the cost of the plan and its shortfall. NaN unless optimal."""
        return self._per_problem(self._results.objective)

    @property
    def iterations(self) -> Any:
        """An int or (B,): the pivots taken after the start."""
        return self._per_problem(self._results.iterations)

    def plan(self) -> Array:
        """The flows, (n1, ..., nk) or (B, n1, ..., nk), built on each call. NaN unless optimal."""
        with self._problem.own_device():
            plan = self._results.plan(self._problem.lines)
            plan[self._results.status != int(Status.OPTIMAL)] = np.nan
            return plan.reshape((len(self), *self.shape) if self._problem.is_batch else self.shape)

    @cached_property
    def duals(self) -> list[Array]:
        """k arrays, (n_a,) or (B, n_a): the change in objective per unit of margin.

        Where several axes are all "==" without shortfall prices, each but the first has a dual of
        zero on its largest line. NaN unless optimal.
        """
        return self._per_axis(self._results.duals, Status.OPTIMAL)

    @cached_property
    def shortfall(self) -> list[Array]:
        """k arrays, (n_a,) or (B, n_a): by how much priced lines fall short. NaN unless optimal."""
        with self._problem.own_device():
            return self._per_axis(self._results.shortfall(self._problem.lines), Status.OPTIMAL)

    @cached_property
    def farkas(self) -> list[Array]:
        """k arrays, (n_a,) or (B, n_a): the weights that prove infeasibility, otherwise NaN.

        The weighted margins add up to more than any plan within the capacities can carry.
        """
        return self._per_axis(self._results.duals, Status.INFEASIBLE)

    def explain(self) -> str:
        """Why this one problem has its status, in a planner's words."""
        from gpu_ctp._solver.explain import explain

        self._check_single("explain")
        return explain(*self._on_host())

    def least_shortfall(self) -> float:
        """For one problem: the least shortfall, summed over all lines, that allows a plan."""
        from gpu_ctp._solver.conflict import least_shortfall

        self._check_single("least_shortfall")
        if int(self._results.status[0]) == Status.OPTIMAL:
            return 0.0
        return float(least_shortfall(self._problem).sum())

    def shipments(self) -> pl.DataFrame:
        """A row per route in use: its members, `quantity`, `unit_cost` and `cost`."""
        from gpu_ctp._solver import tables

        return tables.shipments(*self._on_host())

    def lines(self) -> pl.DataFrame:
        """A row per line: `axis`, `name`, `sense`, `quantity`, `used`, `slack`, `shortfall` and
        `shadow_price`."""
        from gpu_ctp._solver import tables

        return tables.line_table(*self._on_host())

    def full_routes(self) -> pl.DataFrame:
        """A row per route at capacity: its members, `capacity`, and the `saving` that one more
        unit of it would bring."""
        from gpu_ctp._solver import tables

        return tables.full_routes(*self._on_host())

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, index: int | slice) -> Solution:
        if isinstance(index, slice):
            rows, problem = index, self._problem.select(index)
        else:
            if not -len(self) <= operator.index(index) < len(self):
                raise IndexError(f"problem {index} is out of range for a batch of {len(self)}")
            first = operator.index(index) % len(self)
            rows, problem = slice(first, first + 1), self._problem.one(first)
        results = self._results.select(rows)
        return Solution(problem, results, self.backend, self.method, self._given_labels)

    def __iter__(self) -> Iterator[Solution]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        summary = count_statuses(to_host(self._results.status).tolist())
        if self._problem.is_batch:
            return f"<Solution of {len(self):,} x {format_shape(self.shape)}: {summary or 'empty'}>"
        if self.status == Status.OPTIMAL:
            summary += f", objective {format_number(float(self.objective))}"
        return f"<Solution {format_shape(self.shape)}: {summary.removeprefix('1 ')}>"

    def _check_single(self, method: str) -> None:
        if len(self) != 1:
            raise InputError(f"{method}() is for one problem: use solution[i].{method}()")

    def _on_host(self) -> tuple[Problem, Results, Labels]:
        labels = self._given_labels or Labels.numbered(self.shape)
        return self._problem, self._results.moved(np), labels

    def _per_problem(self, array: Array) -> Any:
        if self._problem.is_batch:
            return array
        return array.item() if self._problem.xp is np else array[0]

    def _per_axis(self, per_line: Array, valid_for: Status) -> list[Array]:
        with self._problem.own_device():
            valid = self._results.status == int(valid_for)
            per_line = self._problem.xp.where(valid[:, None], per_line + 0.0, np.nan)
            return self._problem.lines.split(per_line if self._problem.is_batch else per_line[0])
