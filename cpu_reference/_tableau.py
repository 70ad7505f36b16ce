"""Algorithm 1 of Zitouni and Achache (2017): the textbook two-phase simplex on a full tableau,
with a row x + y = d and a gap variable y for each capacity."""

from math import inf

import numpy as np

from cpu_reference._linear import eliminate
from cpu_reference._problem import Array, Problem, Unbounded
from cpu_reference._trace import Step


class Tableau:
    """Columns: cells, gap variables, one artificial per line, and the right side.

    The last two rows hold the reduced costs of phase 2 and of phase 1.
    """

    def __init__(self, problem: Problem, trace: list[Step]):
        self.problem, self.trace = problem, trace
        lines, cells = len(problem.margin), len(problem.cost)
        limited = np.flatnonzero(problem.capacity < inf)
        gap_rows = lines + np.arange(len(limited))
        self.first_artificial = cells + len(limited)
        self.basis = np.concatenate(
            [self.first_artificial + np.arange(lines), gap_rows - lines + cells]
        )

        table = self.table = problem.zeros(len(self.basis) + 2, self.first_artificial + lines + 1)
        table[:lines, :cells], table[:lines, -1] = problem.columns([*range(cells)]), problem.margin
        table[gap_rows, limited] += 1
        table[gap_rows, -1] = problem.capacity[limited]
        table[-2, :cells] = problem.cost
        table[-1] -= table[:lines].sum(axis=0)
        table[np.arange(len(self.basis)), self.basis] += 1

    def find_feasible(self) -> bool:
        self._minimise(-1, self.problem.tolerance)
        if -self.table[-1, -1] > self.problem.flow_tolerance * len(self.problem.margin):
            return False
        # Artificials that are left stand at zero. Only those of redundant rows may stay.
        for row in np.flatnonzero(self.basis >= self.first_artificial).tolist():
            entries = abs(self.table[row, : self.first_artificial])
            if entries.max() > self.problem.tolerance:
                self._pivot(row, int(entries.argmax()))
        return True

    def optimise(self) -> Array:
        """Returns the potentials: minus the reduced costs of the artificials."""
        self._minimise(-2, self.problem.tolerance / 100 * abs(self.problem.cost).max())
        return -self.table[-2, self.first_artificial : -1]

    def flow(self) -> Array:
        values = self.problem.zeros(self.table.shape[1])
        values[self.basis] = self.table[:-2, -1]
        return values[: len(self.problem.cost)]

    def _minimise(self, cost_row: int, noise: float) -> None:
        """Dantzig's rule, and Bland's after a long run of degenerate pivots."""
        stalled = 0
        while (improving := self.table[cost_row, : self.first_artificial] < -noise).any():
            steepest = self.table[cost_row, : self.first_artificial].argmin()
            column = int(improving.argmax() if stalled > 2 * self.problem.rank else steepest)
            if not (
                rows := np.flatnonzero(self.table[:-2, column] > self.problem.tolerance).tolist()
            ):
                raise Unbounded
            theta, _, row = min(
                (max(self.table[row, -1], 0) / self.table[row, column], self.basis[row], row)
                for row in rows
            )
            stalled = stalled + 1 if theta <= self.problem.flow_tolerance else 0
            self._pivot(row, column)

    def _pivot(self, row: int, column: int) -> None:
        eliminate(self.table, row, column)
        entering, leaving = (
            self.problem.indices(variable) if variable < len(self.problem.cost) else None
            for variable in (column, int(self.basis[row]))
        )
        self.basis[row] = column
        self.trace.append(Step("pivot", self.table[row, -1], entering, leaving))
