"""How the model's own choices enter each future, in a way that also holds for parts of them.

A route may carry its reach times each choice that it needs, and a line its size times its choice.
So each of a future's numbers is the least of some that are linear in the choices, and its cost
stays convex in them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cell_data import CellData, Rows
from gpu_ctp._core.choices import ROUTE, STEP, wiring_of
from gpu_ctp._core.frame import choices_of
from gpu_ctp._core.holding import most_on_lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.reach import check_reach, reach_of


class Sizes(NamedTuple):
    """What each route and line of some futures may carry, at most, with every option bought."""

    of_cells: Array
    of_lines: Array

    @classmethod
    def of(cls, problem: Problem, capacity: Array, quantity: Array) -> Sizes:
        data = replace(problem.dense(), capacity=capacity)
        reach = reach_of(data, quantity)
        check_reach(data, reach)
        return cls(reach, np.minimum(quantity, most_on_lines(problem.lines, reach)))


class Tie(NamedTuple):
    """Per future and number: the choice that sets it, or -1; and by how much for one of that."""

    choice: Array
    rate: Array

    def slopes(self, gradient: Array, choices: int) -> Array:
        futures, places = np.nonzero((self.choice >= 0) & (gradient != 0))
        terms = gradient[futures, places] * self.rate[futures, places]
        keys = futures * choices + self.choice[futures, places]
        return np.bincount(keys, terms, len(gradient) * choices).reshape(-1, choices)


class Ties(NamedTuple):
    quantity: Tie
    capacity: Tie
    minimum: Tie

    def select(self, rows: Rows) -> Ties:
        return Ties(*(Tie(tie.choice[rows], tie.rate[rows]) for tie in self))


def tied(problem: Problem, sizes: Sizes, amounts: Array) -> tuple[Problem, Ties]:
    """The futures without choices, at these amounts of them."""
    lines, choices, data = problem.lines, choices_of(problem), problem.dense()
    wiring = wiring_of(lines, choices)
    quantity, capacity = data.quantity * ~lines.is_count, data.capacity.copy()
    minimum = data.least + np.zeros(capacity.shape)
    ties = Ties(
        *(Tie(np.full(own.shape, -1), np.zeros(own.shape)) for own in (quantity, capacity, minimum))
    )

    def lower(
        numbers: Array, tie: Tie, at: Array, choice: Array, rate: Array, always: Array = False
    ) -> None:
        with np.errstate(invalid="ignore"):
            value = rate * amounts[choice]
        sets = (rate < np.inf) & ((value <= numbers[:, at]) | always)
        for own, new in (numbers, value), (tie.choice, choice), (tie.rate, rate):
            own[:, at] = np.where(sets, new, own[:, at])

    at = np.flatnonzero(wiring.switch_of_line >= 0)
    is_linear = (lines.senses[at] != "<=") | (quantity[:, at] < 0)
    rate = np.where(is_linear, quantity[:, at], sizes.of_lines[:, at])
    lower(quantity, ties.quantity, at, wiring.switch_of_line[at], rate, is_linear)
    steps, routes = (np.flatnonzero(choices.kind == kind) for kind in (STEP, ROUTE))
    lower(quantity, ties.quantity, choices.owner[steps], steps, choices.step[steps])
    at = choices.owner[routes]
    lower(minimum, ties.minimum, at, routes, minimum[:, at], True)
    choice, cells = wiring.links
    while len(cells):  # a route may need several
        first = np.unique(cells, return_index=True)[1]
        lower(capacity, ties.capacity, cells[first], choice[first], sizes.of_cells[:, cells[first]])
        choice, cells = np.delete(choice, first), np.delete(cells, first)

    shape = problem.count, *lines.routes.stored_shape
    plain = replace(
        problem,
        capacity=CellData(capacity.reshape(shape)),
        minimum=problem.minimum and CellData(minimum.reshape(shape)),
        quantities=lines.split(quantity),
        ledger=replace(problem.ledger, choices=None),
    )
    return plain, ties
