"""What the engines return: a vertex per problem, in place of a dense plan."""

from __future__ import annotations

from dataclasses import dataclass, fields
from operator import attrgetter
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.cell_data import Rows
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.lines import Lines

POOL_FIELDS = ("full_cells", "full_flows")


@dataclass(slots=True)
class Results:
    """A plan is its basic variables plus its cells at capacity, the *full* cells.

    Variables are numbered cells first, then a slack, a surplus and an artificial for each line.
    Problem b's full cells are `full_count[b]` entries of a common pool, from `full_start[b]`. After
    them come `held_count[b]` cells that are *held* at a minimum above zero. A whole-number
    plan is no vertex: its basis has no cells, and every cell with flow is full or counts as held.
    """

    status: Array  # (B,) int8
    objective: Array  # (B,)
    iterations: Array  # (B,) int32
    values: Array  # (B, lines) of the basic variables
    duals: Array  # (B, lines); the Farkas ray where infeasible
    basis: Array  # (B, lines) int32
    full_start: Array  # (B,) int64
    full_count: Array  # (B,) int32
    held_count: Array  # (B,) int32
    search: Array  # after a search: the bound, the nodes and each choice's amount; else (B, 0)
    full_cells: Array  # int32
    full_flows: Array

    @classmethod
    def empty(cls, count: int, lines: int, pool: int = 0, xp: Any = np, search: int = 0) -> Results:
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
            xp.empty(count, np.int32),
            xp.empty((count, search), np.float64),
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
        return self._entries(self.full_count)

    def pool_entries(self) -> tuple[Array, Array]:
        """The same for the full and the held cells."""
        return self._entries(self.full_count + self.held_count)

    def _entries(self, counts: Array) -> tuple[Array, Array]:
        xp = namespace(self.status)
        ends = xp.cumsum(counts, dtype=np.int64)
        entries = xp.arange(int(ends[-1]) if len(ends) else 0)
        if xp is np:
            owner = np.repeat(np.arange(len(ends)), counts)
        else:
            owner = xp.searchsorted(ends, entries, side="right")
        return owner, entries + (self.full_start - ends + counts)[owner]

    def compacted(self) -> Results:
        """With a pool of its own, in order of problem."""
        xp, counts = namespace(self.status), self.full_count + self.held_count
        _, positions = self.pool_entries()
        result = self.select(slice(None))
        result.full_start = xp.cumsum(counts, dtype=np.int64) - counts
        result.full_cells = self.full_cells[positions]
        result.full_flows = self.full_flows[positions]
        return result

    def set_pool(
        self, full: Array, capacity: Array, held: Array = None, minimum: Array = None
    ) -> None:
        """From masks of the full and the held cells. All are (B, cells)."""
        xp = namespace(full)
        both = full if held is None else xp.concatenate([full, held], axis=1)
        problems, places = xp.nonzero(both)
        cells, counts = places % full.shape[1], both.sum(axis=1)
        self.full_start = (xp.cumsum(counts) - counts).astype(np.int64)
        self.full_count = full.sum(axis=1).astype(np.int32)
        self.held_count = (counts - self.full_count).astype(np.int32)
        self.full_cells, self.full_flows = cells.astype(np.int32), capacity[problems, cells]
        if held is not None:
            self.full_flows = xp.where(places == cells, self.full_flows, minimum[problems, cells])

    def set_lines(self, lines: Lines, missing: Array) -> None:
        """For a plan that is no vertex, from each quantity less what its line carries."""
        kind = np.where(missing > 0, 0, np.where(missing < 0, 1, 2))  # slack, surplus or artificial
        self.basis[:], self.values = (
            lines.cells + kind * lines.count + np.arange(lines.count),
            abs(missing),
        )

    def renumbered(self, old: Cells, new: Cells) -> Results:
        """On the host, as a warm start for another list of routes. Those that it lacks drop out."""
        result = self.moved(np).compacted()
        is_cell = (result.basis >= 0) & (result.basis < old.count)
        cells = new.find(old.key(np.where(is_cell, result.basis, 0)))
        logicals = result.basis - old.count + new.count
        # An artificial is what a start puts in place of any variable that it cannot use.
        artificials = new.count + 2 * result.basis.shape[1] + np.arange(result.basis.shape[1])
        result.basis = np.where(is_cell, np.where(cells < 0, artificials, cells), logicals).astype(
            "i4"
        )
        owner, positions = result.full_entries()
        full = new.find(old.key(result.full_cells[positions]))
        result.full_count = np.bincount(owner[full >= 0], minlength=len(self)).astype(np.int32)
        result.full_start = np.cumsum(result.full_count, dtype=np.int64) - result.full_count
        result.held_count = np.zeros_like(result.held_count)
        result.full_cells = full[full >= 0].astype(np.int32)
        result.full_flows = result.full_flows[positions][full >= 0]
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
        """The problem, cell and flow of every basic, full and held cell."""
        xp = namespace(self.status)
        owner, positions = self.pool_entries()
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
        """(B, lines): how much less than its quantity each line carries."""
        return self._logical_values(lines, lines.cells)

    def surplus(self, lines: Lines) -> Array:
        """(B, lines): how much more than its quantity each line carries."""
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
        xp = namespace(self.status)
        return xp.where(move(np.isfinite(lines.prices), xp), self.slack(lines), 0.0)


_FIELDS = tuple(field.name for field in fields(Results))
_get_fields = attrgetter(*_FIELDS)
_PER_PROBLEM = tuple(name for name in _FIELDS if name not in POOL_FIELDS)
