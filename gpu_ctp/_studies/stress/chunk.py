"""Solves one chunk of samples, and boils it down to per-sample results and sums."""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.choice import host_backend
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import Progress, usable_cores
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import parse_device, solve_problem
from gpu_ctp._studies.stress import sums
from gpu_ctp._studies.stress.on_device import DeviceSampler
from gpu_ctp._studies.stress.pieces import Pieces
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.starts import FIRST_POOLED, StartPool
from gpu_ctp._studies.stress.sums import BLOCK

#: Each thread solves and sums so many cells at a time, while their results are in its cache.
_PIECE_CELLS = 2**21


class Chunk(NamedTuple):
    start: int
    status: Array
    objective: Array
    iterations: Array
    mean_factors: Array  # (samples, shocks)
    sum_keys: Array  # block after block, the places in the flat layout of `sum_sizes`...
    sum_values: Array  # ...and what that block adds to them


@dataclass(frozen=True)
class Job:
    """All that a worker needs; a cluster is sent it once."""

    sampler: Sampler
    start: Solution | None  # what each sample starts from; None for a cold start
    options: dict[str, Any]
    pool: StartPool | None = None  # better starts, for the later samples
    first_results: Results | None = None  # of the samples that were solved to learn those

    @property
    def uses_gpu(self) -> bool:
        return self.options["backend"] in ("cuda", "cupy") or self.options["device"] is not None

    @property
    def devices(self) -> tuple[int, ...] | None:
        return parse_device(self.options["device"], self.options["backend"])

    @property
    def samples_on_device(self) -> bool:
        has_kernel = self.uses_gpu and self.options["backend"] != "cupy"
        return has_kernel and sums.kernel_can_sum(self.sampler)

    def solve(self, rows: slice, progress: Progress | None = None) -> Chunk:
        if self.samples_on_device:
            return self._solve_on_device(rows, progress)
        drivers = self.sampler.drivers(rows)
        if self._kernel_sums:
            pieces = self._solve_in_pieces(drivers, rows.start, progress)
            per_sample, by_block = pieces.per_sample, pieces.by_block
        else:
            problem = self.sampler.problems(drivers)
            results = self._solve(problem, self.start, None, progress)
            per_sample = _per_sample(results)
            by_block = sums.sum_with_numpy(self.sampler, problem, results, drivers)
        means = drivers[:, : len(self.sampler.shocks)].copy("F")
        return _chunk(rows, [*per_sample, means], by_block, np.arange(by_block.shape[1]))

    @property
    def _kernel_sums(self) -> bool:
        has_kernel = self.options["backend"] != "numpy" and host_backend() == "cpu"
        return has_kernel and sums.kernel_can_sum(self.sampler)

    def _solve(
        self, problem: Problem, start: Solution | None, chosen: Array, progress: Progress | None
    ) -> Results:
        options: dict[str, Any] = self.options | {"warm_start": start, "progress": progress}
        return solve_problem(problem, _warm_of=chosen, _may_anchor=False, **options)._results

    def _solve_in_pieces(self, drivers: Array, first: int, progress: Progress | None) -> Pieces:
        """The order in which a block's samples are added follows from those samples alone."""
        pieces, size = Pieces(self.sampler, drivers, progress), self._piece_size()
        early, later = np.split(np.arange(len(drivers)), [max(FIRST_POOLED - first, 0)])

        def from_start(problem: Problem, _: Array, report: Progress | None) -> Results:
            return self._solve(problem, self.start, None, report)

        if (known := self.first_results) is not None:
            pieces.solve(early, size, lambda _, samples, __: known.select(first + samples))
        if self.pool:
            self._solve_from_pool(self.pool, pieces, drivers, later)
        pieces.solve(np.arange(len(drivers)), size, from_start)
        return pieces

    def _solve_from_pool(
        self, pool: StartPool, pieces: Pieces, drivers: Array, samples: Array
    ) -> None:
        """On the shortlist, and then those that need all routes."""
        # The kernel reuses a start's inverse while the next sample shares it, and its full routes
        # too while capacities stay as given.
        chosen = pool.choose(drivers)
        kinds = 2 * chosen + self.sampler.moves("capacity", drivers)
        samples = samples[np.argsort(kinds[samples], kind="stable")]

        def in_full(problem: Problem, own: Array, report: Progress | None) -> Results:
            return self._solve(problem, pool.starts, chosen[own], report)

        if shortlist := pool.shortlist:
            size, threads = self._piece_size(shortlist.layout.routes), self.options.get("threads")
            shortlist.solve_all(pieces, samples, size, pool.starts, chosen, threads)
        pieces.solve(samples, self._piece_size(), in_full)

    def _piece_size(self, routes: int | None = None) -> int:
        if self.uses_gpu:
            return self.sampler.spec.samples
        threads = self.options.get("threads") or usable_cores()
        return threads * max(_PIECE_CELLS // (routes or self.sampler.lines.cells), BLOCK)

    def _solve_on_device(self, rows: slice, progress: Progress | None) -> Chunk:
        devices, cuda = gpu.usable_devices(self.devices), gpu.load_cupy().cuda
        device = devices[rows.start // (rows.stop - rows.start) % len(devices)]
        with gpu.watching((device,)), cuda.Device(device), _own_stream(device) as stream:
            sampler = _device_sampler(self.sampler, device)
            try:
                problem, drivers, means = sampler.draw(rows)
                options: dict[str, Any] = self.options | {"device": device, "progress": progress}
                results = solve_problem(
                    problem, warm_start=self.start, _may_anchor=False, **options
                )._results
                by_block = sampler.sums(problem, results, drivers)
                on_host = [own.get() for own in (*_per_sample(results), means)]
            finally:
                stream.synchronize()
        cells, first = self.sampler.lines.cells, by_block.shape[1] - 2 * len(sampler.watched)
        key_of = np.r_[:first, first + sampler.watched, first + cells + sampler.watched]
        return _chunk(rows, on_host, by_block, key_of)


def _chunk(rows: slice, per_sample: list[Array], by_block: Array, key_of: Array) -> Chunk:
    """`key_of` has the place in the flat layout of each column of `by_block`."""
    kept = np.flatnonzero(by_block != 0)
    keys = np.tile(key_of.astype(np.int32), len(by_block)).take(kept)
    return Chunk(rows.start, *per_sample, keys, by_block.take(kept))  # type: ignore[call-arg]


def _per_sample(results: Results) -> list[Array]:
    return [results.status, results.objective, results.iterations]


_of_thread = threading.local()


def _own_stream(device: int) -> Any:
    """One per thread and device: CuPy pools memory by stream."""
    streams = vars(_of_thread).setdefault("streams", {})
    if device not in streams:
        streams[device] = gpu.load_cupy().cuda.Stream(non_blocking=True)
    return streams[device]


@lru_cache(maxsize=8)
def _device_sampler(sampler: Sampler, device: int) -> DeviceSampler:
    return DeviceSampler(sampler)
