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
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.sums import model_values, sample_values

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
        problem = sampler.problems(sampler.factors_of(drivers))
        if self.layout.routes > _LARGEST_SHARE * layout_for(problem).routes:
            return False
        results = self.solve(problem, starts, chosen, 1)
        solved = model_values(sampler) | sample_values(problem, results, drivers)
        return bool(self.proves(solved).mean() >= _LEAST_PROVED)

    def solve(
        self, problem: Problem, starts: Solution, chosen: Array, threads: int | None
    ) -> Results:
        """A result holds for the whole problem only where `proves` says so."""
        options = Options("dual", starts._results, threads=threads, layout=self.layout)
        return cpu.solve(problem, replace(options, warm_of=chosen))

    def proves(self, solved: dict[str, Any]) -> Array:
        """`solved` has the fields of the kernel's SolvedSamples."""
        return cpu.are_optimal_without(solved, self.left_out)
