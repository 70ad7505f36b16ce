"""A problem, or a batch, that keeps its data and names together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import reconcile_totals
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.inputs import check_values, parse_problem
from gpu_ctp._core.labels import Labels, parse_labels
from gpu_ctp._core.lines import format_shape
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._solver.many import solve_packed
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import solve_problem


class Model:
    """The arguments of `solve`, of the same shapes, with names for the axes and their members.

    The names appear in the solution's tables and explanations. `read_model` and
    `model_from_frames` make a Model from tables.

    Args:
        axes: each axis's name, mapped to the names of its members. By default they are numbered.
        name: what reports call the model.

    >>> axes = {"plant": ["North", "South"], "shop": ["East", "West"]}
    >>> model = gpu_ctp.Model([[4, 6], [5, 3]], [[30, 20], [25, 25]], axes=axes)
    >>> model.solve().shipments().row(0)
    ('North', 'East', 25.0, 4.0, 100.0)
    """

    def __init__(
        self,
        cost: Any,
        margins: Sequence[Any],
        capacity: Any = None,
        *,
        senses: Sequence[Any] | None = None,
        shortfall_cost: Sequence[Any] | None = None,
        axes: Mapping[str, Sequence[str]] | None = None,
        name: str = "model",
    ):
        self._problem = parse_problem(cost, margins, capacity, senses, shortfall_cost)
        check_values(self._problem)
        self._given_labels = None if axes is None else parse_labels(axes, self.shape)
        self.name = name

    @property
    def shape(self) -> tuple[int, ...]:
        """(n1, ..., nk) of one problem."""
        return self._problem.lines.shape

    @property
    def axes(self) -> dict[str, list[str]]:
        """Each axis's name, mapped to the names of its members."""
        return dict(zip(self._labels.axes, map(list, self._labels.members), strict=True))

    def arguments(self) -> dict[str, Any]:
        """The keyword arguments of `solve`, with senses and shortfall prices given per line."""
        problem, lines = self._problem, self._problem.lines
        cost = self._as_given(problem.cost.values)
        margins = [self._as_given(margin) for margin in problem.margins]
        capacity = self._as_given(problem.capacity.values)
        if problem.is_batch and all(len(rows) != problem.count for rows in _rows_of(problem)):
            margins[0] = problem.xp.broadcast_to(margins[0], (problem.count, self.shape[0]))
        return {
            "cost": cost,
            "margins": margins,
            "capacity": capacity,
            "senses": [own.tolist() for own in lines.split(lines.senses)],
            "shortfall_cost": lines.split(lines.prices.copy()),
        }

    def solve(self, **options: Any) -> Solution:
        """Takes the options of `gpu_ctp.solve`, from `method` on."""
        return solve_problem(self._problem, self._given_labels, **options)

    def __repr__(self) -> str:
        batch = f"{self._problem.count:,} x " if self._problem.is_batch else ""
        return f"<Model {self.name!r}: {batch}{format_shape(self.shape)}>"

    @property
    def _labels(self) -> Labels:
        return self._given_labels or Labels.numbered(self.shape)

    def _as_given(self, rows: Array) -> Array:
        return rows if self._problem.is_batch and len(rows) == self._problem.count else rows[0]

    def _portable_arguments(self) -> dict[str, Any]:
        """For formats without dtypes: totals apart by a dtype's rounding are made equal."""
        arguments, problem = self.arguments(), self._problem
        if any(margin.dtype.kind == "f" and margin.itemsize < 8 for margin in problem.margins):
            margin = self._reconciled_margins()
            arguments["margins"] = problem.lines.split(margin if problem.is_batch else margin[0])
        return arguments

    def _reconciled_margins(self) -> Array:
        problem = self._problem
        given = problem.margin_rows()
        if max(problem.rounding) < PROOF:
            return given
        return reconcile_totals(problem.lines, given, problem.rounding)[0]

    def _changed(self, name: str, **changes: Any) -> Model:
        axes = self._given_labels and self.axes
        return Model(**(self.arguments() | changes), axes=axes or None, name=name)

    def _single(self, purpose: str) -> tuple[Array, Array, Array]:
        """The host cost, capacity (both n1, ..., nk) and margins of a model that is no batch."""
        if self._problem.count != 1:
            raise InputError(
                f"{self.name} is a batch of {self._problem.count:,} problems, and {purpose} needs "
                "one: take one out, or use JSON or NPZ"
            )
        data = self._problem.dense(np)
        return (
            data.cost.reshape(self.shape),
            data.capacity.reshape(self.shape),
            self._reconciled_margins()[0],
        )


def _rows_of(problem: Problem) -> list[Array]:
    return [problem.cost.values, problem.capacity.values, *problem.margins]


def solve_models(models: list[Model], **options: Any) -> list[Solution]:
    """Models of one shape are packed into a batch; each Solution keeps its model's names."""
    solutions = solve_packed([model._problem for model in models], **options)
    for model, solution in zip(models, solutions, strict=True):
        solution._given_labels = model._given_labels
    return solutions
