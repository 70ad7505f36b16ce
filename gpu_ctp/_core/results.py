"""What the engines return: a vertex per problem, in place of a dense plan."""

from __future__ import annotations

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Rows

POOL_FIELDS = ("full_cells", "full_flows")


@dataclass(slots=True)
class Results:
    """A plan is its basic variables plus its cells at capacity, the *full* cells.

    Variables are numbered cells first, then a slack, a surplus and an artificial for each line.
    Problem b's full cells are `full_count[b]` entries of a common pool, from `full_start[b]`.
    """

    status: Array  # (B,) int8
    objective: Array  # (B,)
    iterations: Array  # (B,) int32
    values: Array  # (B, lines) of the basic variables
    duals: Array  # (B, lines); the Farkas ray where infeasible
    basis: Array  # (B, lines) int32
    full_start: Array  # (B,) int64
    full_count: Array  # (B,) int32
    full_cells: Array  # int32
    full_flows: Array

    @classmethod
    def empty(cls, count: int, lines: int, pool: int = 0, xp: Any = np) -> Results:
        per_line = count, lines
        return cls(
            xp.empty(count, np.int8),
            xp.empty(count, np.float64),
            xp.empty(count, np.int32),
            xp.empty(per_line, np.float64),
            xp.empty(per_line, np.float64),
            xp.empty(per_line, np.int32),
            xp.empty(count, np.int64),
            xp.empty(count, np.int32),
            xp.empty(pool, np.int32),
            xp.empty(pool, np.float64),
        )

    def __len__(self) -> int:
        return len(self.status)

    def arrays(self) -> dict[str, Array]:
        return dict(zip(_FIELDS, _get_fields(self), strict=True))

    def moved(self, xp: Any) -> Results:
        if xp is np and type(self.status) is np.ndarray:
            return self
        return Results(*(move(array, xp) for array in self.arrays().values()))

    def select(self, rows: Rows) -> Results:
        """These problems, with the whole pool. A slice gives views."""
        rows = rows if isinstance(rows, slice) else move(rows, namespace(self.status))
        per_problem = [getattr(self, name)[rows] for name in _PER_PROBLEM]
        return Results(*per_problem, full_cells=self.full_cells, full_flows=self.full_flows)  # type: ignore[misc]

    def full_entries(self) -> tuple[Array, Array]:
        """For each full cell in order of problem: that problem, and its position in the pool."""
        xp = namespace(self.status)
        ends = xp.cumsum(self.full_count, dtype=np.int64)
        entries = xp.arange(int(ends[-1]) if len(ends) else 0)
        if xp is np:
            owner = np.repeat(np.arange(len(ends)), self.full_count)
        else:
            owner = xp.searchsorted(ends, entries, side="right")
        return owner, entries + (self.full_start - ends + self.full_count)[owner]

    def compacted(self) -> Results:
        """With a pool of its own, in order of problem."""
        xp = namespace(self.status)
        _, positions = self.full_entries()
        result = self.select(slice(None))
        result.full_start = xp.cumsum(self.full_count, dtype=np.int64) - self.full_count
        result.full_cells = self.full_cells[positions]
        result.full_flows = self.full_flows[positions]
        return result

    def fill(self, parts: list[tuple[Rows, Results]]) -> None:
        """Overwrites the given rows with each part, and joins the parts' pools to this one."""
        xp = namespace(self.status)
        offset = len(self.full_cells)
        for rows, part in parts:
            rows = rows if isinstance(rows, slice) else move(rows, xp)
            for name in _PER_PROBLEM:
                getattr(self, name)[rows] = getattr(part, name)  # free where `part` is a view
            self.full_start[rows] += offset
            offset += len(part.full_cells)
        for name in POOL_FIELDS:
            pools = [getattr(self, name), *(getattr(part, name) for _, part in parts)]
            setattr(self, name, xp.concatenate(pools))

    def flows(self, lines: Lines) -> tuple[Array, Array, Array]:
        """The problem, cell and flow of every basic and every full cell."""
        xp = namespace(self.status)
        owner, positions = self.full_entries()
        problems, rows = xp.nonzero(self.basis < lines.cells)
        return (
            xp.concatenate([problems, owner]),
            xp.concatenate([self.basis[problems, rows], self.full_cells[positions]]),
            xp.concatenate([self.values[problems, rows], self.full_flows[positions]]),
        )

    def plan(self, lines: Lines) -> Array:
        """(B, cells)."""
        problems, cells, flows = self.flows(lines)
        plan = namespace(self.status).zeros((len(self), lines.cells))
        plan[problems, cells] = flows
        return plan

    def slack(self, lines: Lines) -> Array:
        """(B, lines): how much less than its margin each line carries."""
        return self._logical_values(lines, lines.cells)

    def surplus(self, lines: Lines) -> Array:
        """(B, lines): how much more than its margin each line carries."""
        return self._logical_values(lines, lines.cells + lines.count)

    def _logical_values(self, lines: Lines, first_variable: int) -> Array:
        xp = namespace(self.status)
        line = self.basis - first_variable
        problems, rows = xp.nonzero((line >= 0) & (line < lines.count))
        values = xp.zeros((len(self), lines.count))
        values[problems, line[problems, rows]] = self.values[problems, rows]
        return values

    def shortfall(self, lines: Lines) -> Array:
        """(B, lines): the slack that is paid for."""
        return self.slack(lines) * move(np.isfinite(lines.prices), namespace(self.status))


_FIELDS = tuple(field.name for field in fields(Results))
_get_fields = attrgetter(*_FIELDS)
_PER_PROBLEM = tuple(name for name in _FIELDS if name not in POOL_FIELDS)
