"""Solves samples on the few routes that earlier ones used, and proves the others needless.

This is known as sifting. A plan that is optimal on the shortlist is optimal on all routes if none
of the others has a negative reduced cost, as they then add nothing to the duality gap.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_ctp._backends.fused import cpu
from gpu_ctp._backends.fused.layout import Layout, layout_for, list_layout
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution
from gpu_ctp._studies.stress.pieces import Pieces
from gpu_ctp._studies.stress.sampler import Sampler

#: About half of a sample's time goes by its routes, and one that is not proved is solved twice.
_LARGEST_SHARE, _LEAST_PROVED = 0.6, 0.9


@dataclass(frozen=True)
class Shortlist:
    layout: Layout
    left_out: Array  # the open routes that it lacks

    @classmethod
    def of_plans(cls, sampler: Sampler, plans: list[Results]) -> "Shortlist":
        """The routes that are basic or full in an optimal one, and those with a minimum."""
        data, cells = sampler.data, sampler.lines.cells
        is_used = np.zeros(cells + 1, bool)
        for results in plans:
            optimal = results.select(np.flatnonzero(results.status == Status.OPTIMAL))
            is_used[np.minimum(optimal.basis, cells)] = True
            is_used[optimal.full_cells[optimal.full_entries()[1]]] = True
        is_listed = is_used[:cells] | (False if data.minimum is None else data.minimum[0] > 0)
        is_open = (data.cost[0] < np.inf) & (data.capacity[0] > 0)
        left_out = np.flatnonzero(is_open & ~is_listed).astype(np.int32)
        return cls(list_layout(sampler.lines.incidence, is_listed), left_out)

    def pays(self, sampler: Sampler, drivers: Array, starts: Solution, chosen: Array) -> bool:
        """Judged on these samples, from which it was not made."""
        if self.layout.routes > _LARGEST_SHARE * layout_for(sampler.problems(drivers)).routes:
            return False
        pieces = Pieces(sampler, drivers, None)
        self.solve_all(pieces, np.arange(len(drivers)), len(drivers), starts, chosen, 1)
        return bool(pieces.is_done.mean() >= _LEAST_PROVED)

    def solve_all(
        self,
        pieces: Pieces,
        samples: Array,
        size: int,
        starts: Solution,
        chosen: Array,
        threads: int | None,
    ) -> None:
        """Leaves undone those that it cannot prove."""

        def solve(problem: Problem, own: Array, _: object) -> Results:
            return self.solve(problem, starts, chosen[own], threads)

        pieces.solve(samples, size, solve, self.proves)

    def solve(
        self, problem: Problem, starts: Solution, chosen: Array, threads: int | None
    ) -> Results:
        """A result holds for the whole problem only where `proves` says so. The sums need no flows
        of full routes, so those may be missing."""
        options = Options("dual", starts._results, threads=threads, layout=self.layout)
        return cpu.solve(problem, replace(options, warm_of=chosen, wants_flows=False))

    def proves(self, solved: dict[str, Any]) -> Array:
        """`solved` has the fields of the kernel's SolvedSamples."""
        return cpu.are_optimal_without(solved, self.left_out)
