"""Solves one chunk of samples, and boils it down to per-sample results and sums."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import normalised_duals
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._solver.tables import savings
from gpu_ctp._studies.stress.sampler import Sampler

#: Floats are summed per block of this many samples, and the blocks in order. Chunks hold whole
#: blocks, so no figure depends on the chunk size, down to the last bit.
BLOCK = 256


class Chunk(NamedTuple):
    start: int
    status: Array
    objective: Array
    iterations: Array
    mean_factors: Array  # (samples, shocks)
    sum_keys: Array  # block after block, the places in the flat layout of `sum_sizes`...
    sum_values: Array  # ...and what that block adds to them


def sum_sizes(sampler: Sampler) -> dict[str, int]:
    """The sums kept. A *driver* is a draw, or a shock's mean draw, less one."""
    lines, drivers = sampler.lines, len(sampler.shocks) + int(sampler.ends[-1])
    per_driver = ("all", "all_squares", "infeasible", "optimal", "optimal_squares", "optimal_cost")
    return {
        **dict.fromkeys(("line_binds", "line_price", "line_shortfall"), lines.count),
        **dict.fromkeys(per_driver, drivers),
        **dict.fromkeys(("route_binds", "route_saving"), lines.cells),
    }


@dataclass(frozen=True)
class Job:
    """All that a worker needs; a cluster is sent it once."""

    sampler: Sampler
    base: Solution
    options: dict[str, Any]

    def solve(self, rows: slice) -> Chunk:
        factors = self.sampler.factors(rows)
        problem = self.sampler.problems(factors)
        results = solve_problem(problem, warm_start=self.base, **self.options)._results
        means = np.stack([own.mean(axis=1) for own in factors], axis=1)
        sums = self._line_sums(results) | self._route_sums(problem, results)
        sums |= self._driver_sums(results, np.concatenate([means, *factors], axis=1) - 1)
        by_block = np.concatenate([sums[name] for name in sum_sizes(self.sampler)], axis=1)
        blocks, keys = np.nonzero(by_block)
        per_sample = results.status, results.objective, results.iterations, means
        return Chunk(rows.start, *per_sample, keys.astype(np.int32), by_block[blocks, keys])

    def _line_sums(self, results: Results) -> dict[str, Array]:
        lines, optimal = self.sampler.lines, (results.status == Status.OPTIMAL)[:, None]
        # The largest line may differ between samples, so the base's is the one held at zero.
        duals = normalised_duals(lines, self.sampler.margin[None], results.duals * optimal)
        slack = results.slack(lines)
        is_tight = slack == 0
        if (lines.floor == 0).any():
            is_tight &= results.surplus(lines) == 0
        return {
            "line_binds": _block_sums(is_tight & optimal),
            "line_price": _block_sums(duals),
            "line_shortfall": _block_sums(slack * optimal) * np.isfinite(lines.prices),
        }

    def _route_sums(self, problem: Problem, results: Results) -> dict[str, Array]:
        optimal = replace(
            results, full_count=results.full_count * (results.status == Status.OPTIMAL)
        )
        binds, saving, size = [], [], problem.lines.cells
        for rows in chunks(len(results), BLOCK):
            block = optimal.select(rows)
            problems, positions = block.full_entries()
            cells = block.full_cells.take(positions).astype(np.intp)
            binds.append(np.bincount(cells, minlength=size))
            each = savings(problem.select(rows), block.duals, problems, cells)
            saving.append(np.bincount(cells, each, size))
        return {"route_binds": np.array(binds), "route_saving": np.array(saving)}

    def _driver_sums(self, results: Results, drivers: Array) -> dict[str, Array]:
        optimal = (results.status == Status.OPTIMAL)[:, None]
        cost = np.where(optimal, results.objective[:, None], 0.0)
        of_optimal = drivers * optimal
        return {
            "all": _block_sums(drivers),
            "all_squares": _block_sums(drivers**2),
            "infeasible": _block_sums(drivers * (results.status == Status.INFEASIBLE)[:, None]),
            "optimal": _block_sums(of_optimal),
            "optimal_squares": _block_sums(of_optimal**2),
            "optimal_cost": _block_sums(drivers * cost),
        }


def _block_sums(per_sample: Array) -> Array:
    if rest := -len(per_sample) % BLOCK:
        per_sample = np.pad(per_sample, ((0, rest), (0, 0)))
    return per_sample.reshape(-1, BLOCK, per_sample.shape[1]).sum(axis=1, dtype=float)
