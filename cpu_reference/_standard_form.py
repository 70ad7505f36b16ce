"""Any problem as equalities, for the same two algorithms. The papers have equal margins only.

Each line gets a column for carrying less where its sense or a price allows that, and one for
carrying more where it may be exceeded. It also gets an *artificial* column, which plays the part of
the papers' fictitious points: phase 1 minimises their flow, and then their capacity is zero.
"""

from copy import copy
from math import inf

import numpy as np

from cpu_reference._problem import Array, Number, Problem


class StandardForm(Problem):
    """The columns are the cells, then those for slack and surplus, then the artificials. Rows are
    negated where that is needed for no right side to be negative."""

    def __init__(self, problem: Problem):
        vars(self).update(vars(problem))
        self.cell_count, self.rank = len(problem.cost), len(problem.margin)
        may_fall_short = (problem.senses == "<=") | (problem.prices < inf)
        may_exceed, identity = problem.senses == ">=", self.numbers(np.identity(self.rank, int))
        self.row_sign = np.where(problem.margin < 0, -1, 1)
        self.margin = problem.margin * self.row_sign
        columns = [
            problem.columns([*range(self.cell_count)]),
            identity[:, may_fall_short],
            -identity[:, may_exceed],
        ]
        self.matrix = np.hstack([np.hstack(columns) * self.row_sign[:, None], identity])

        prices = np.where(problem.senses == "<=", self.zeros(1), problem.prices)[may_fall_short]
        self.cost = np.concatenate([problem.cost, prices, self.zeros(may_exceed.sum() + self.rank)])
        unlimited = self.zeros(len(prices) + may_exceed.sum()) + inf
        self.capacity = np.concatenate([problem.capacity, unlimited, self.zeros(self.rank)])

    def phase_one(self, cell_flow: Array) -> tuple["StandardForm", Array]:
        """The problem of minimising the artificial flow, and its basic solution from this start."""
        relaxed, flow = copy(self), self.zeros(len(self.cost))
        relaxed.cost, relaxed.capacity = self.zeros(len(flow)), self.capacity.copy()
        relaxed.cost[-self.rank :] += 1
        relaxed.capacity[-self.rank :] = inf
        flow[: self.cell_count] = cell_flow
        rest = self.margin - self.matrix @ flow
        flow[-self.rank :] = rest * (rest > self.flow_tolerance / 100)
        return relaxed, flow

    def columns(self, cells: list[int]) -> Array:
        return self.matrix[:, cells]

    def products(self, per_line: Array) -> Array:
        return per_line @ self.matrix

    def magnitudes(self, per_line: Array) -> Array:
        return abs(per_line) @ abs(self.matrix)

    def indices(self, cell: int) -> tuple[int, ...] | None:
        return super().indices(cell) if cell < self.cell_count else None

    def per_index(self, per_line: Array) -> list[list[Number]]:
        return super().per_index(per_line * self.row_sign)
