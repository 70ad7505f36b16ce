"""Solves a chunk's samples a piece at a time, and has the kernel add each piece to the sums."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import Progress
from gpu_ctp._studies.stress import sums
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.sums import BLOCK

#: Takes problems, the samples that they are, and whom to tell of its progress.
Solve = Callable[[Problem, Array, Progress | None], Results]
#: Takes the fields of the kernel's SolvedSamples, and says which results stand.
Judge = Callable[[dict[str, Any]], Array]


class Pieces:
    """Samples are numbered within the chunk."""

    def __init__(self, sampler: Sampler, drivers: Array, progress: Progress | None):
        self._sampler, self._drivers, self._progress = sampler, drivers, progress
        self._model_values, count = sums.model_values(sampler), len(drivers)
        self.is_done = np.zeros(count, bool)
        self.per_sample = [np.zeros(count, dtype) for dtype in (np.int8, float, np.int32)]
        self.by_block = np.zeros((-(-count // BLOCK), sum(sums.sum_sizes(sampler).values())))

    def solve(self, samples: Array, size: int, solve: Solve, judge: Judge | None = None) -> None:
        """Those that are not yet done, so many at a time."""
        samples = samples[~self.is_done[samples]]
        for piece in chunks(len(samples), size):
            self._solve_piece(samples[piece], solve, judge)

    def _solve_piece(self, samples: Array, solve: Solve, judge: Judge | None) -> None:
        drivers = self._drivers.take(samples, axis=0)
        problem = self._sampler.problems(drivers)
        results = solve(problem, samples, self._report if self._progress else None)
        solved = self._model_values | sums.sample_values(problem, results, drivers)
        stands = self.is_done[samples] = judge(solved) if judge else np.ones(len(samples), bool)
        status, objective, iterations = self.per_sample
        status[samples], objective[samples] = results.status, results.objective
        iterations[samples] += results.iterations
        sums.add_with_kernel(solved, samples, stands, self.by_block)
        self._report(0, 0)

    def _report(self, done_in_piece: int, size: int) -> None:
        if self._progress:
            self._progress(int(self.is_done.sum()) + done_in_piece, len(self.is_done))
