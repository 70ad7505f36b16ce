"""Solves one chunk of samples, and boils it down to per-sample results and sums."""

import threading
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._backends import gpu
from gpu_ctp._backends.choice import FUSED, host_backend
from gpu_ctp._backends.options import Progress
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import normalised_duals
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import fractional_start, parse_device, solve_problem
from gpu_ctp._solver.tables import savings
from gpu_ctp._studies.stress.on_device import DeviceSampler, can_draw
from gpu_ctp._studies.stress.sampler import Sampler

#: Floats are summed per block of this many samples, and the blocks in order. Chunks hold whole
#: blocks, so no figure depends on the chunk size, down to the last bit.
BLOCK = 256
_DRIVERS_AT_ONCE = 1024
#: On a crowded problem, a cold start's first guess costs about as much again as its pivots.
_PILOT_SAMPLES, _COLD_START_COST = 8, 2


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


def quickest_start(sampler: Sampler, base: Solution, options: dict[str, Any]) -> Solution | None:
    """The base, unless the first few samples take many more pivots from there than from a cold
    start. That happens where capacities are tight and costs move."""
    start, lines = fractional_start(base), sampler.lines
    is_crowded = int(start._results.full_count[0]) > lines.count
    has_dual = options["method"] in ("auto", "dual") and options["backend"] in ("auto", *FUSED)
    if not (is_crowded and has_dual) or host_backend() != "cpu":
        return start
    pilot = sampler.problems(sampler.factors(slice(0, _PILOT_SAMPLES)))
    warm, cold = (
        solve_problem(
            pilot, integer=False, backend="cpu", warm_start=own, _may_anchor=False
        ).iterations.mean()
        for own in (start, None)
    )
    return start if warm <= _COLD_START_COST * cold else None


@dataclass(frozen=True)
class Job:
    """All that a worker needs; a cluster is sent it once."""

    sampler: Sampler
    start: Solution | None  # what each sample starts from; None for a cold start
    options: dict[str, Any]

    @property
    def uses_gpu(self) -> bool:
        return self.options["backend"] in ("cuda", "cupy") or self.options["device"] is not None

    @property
    def devices(self) -> tuple[int, ...] | None:
        return parse_device(self.options["device"], self.options["backend"])

    @property
    def samples_on_device(self) -> bool:
        return self.uses_gpu and self.options["backend"] != "cupy" and can_draw(self.sampler)

    def solve(self, rows: slice, progress: Progress | None = None) -> Chunk:
        if self.samples_on_device:
            return self._solve_on_device(rows, progress)
        factors = self.sampler.factors(rows)
        problem = self.sampler.problems(factors)
        results = solve_problem(
            problem, warm_start=self.start, _may_anchor=False, progress=progress, **self.options
        )._results
        means = np.stack([own.mean(axis=1) for own in factors], axis=1)
        sums = self._line_sums(results) | self._route_sums(problem, results)
        sums |= self._driver_sums(results, [means, *factors])
        by_block = np.concatenate([sums[name] for name in sum_sizes(self.sampler)], axis=1)
        blocks, keys = np.nonzero(by_block)
        per_sample = results.status, results.objective, results.iterations, means
        return Chunk(rows.start, *per_sample, keys.astype(np.int32), by_block[blocks, keys])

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
                by_block = sampler.sums(problem, results, drivers, BLOCK)
                per_sample = results.status, results.objective, results.iterations, means
                on_host = [own.get() for own in per_sample]
            finally:
                stream.synchronize()
        cells, first = self.sampler.lines.cells, by_block.shape[1] - 2 * len(sampler.watched)
        key_of = np.r_[:first, first + sampler.watched, first + cells + sampler.watched]
        kept = np.flatnonzero(by_block != 0)
        keys = np.tile(key_of.astype(np.int32), len(by_block)).take(kept)
        return Chunk(rows.start, *on_host, keys, by_block.take(kept))  # type: ignore[call-arg]

    def _line_sums(self, results: Results) -> dict[str, Array]:
        lines, optimal = self.sampler.lines, (results.status == Status.OPTIMAL)[:, None]
        # The largest line may differ between samples, so the base's is the one held at zero.
        duals = normalised_duals(lines, self.sampler.data.quantity, results.duals * optimal)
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
            if self.sampler.version > 1:
                binds[-1] += np.bincount(
                    _full_without_saving(problem.select(rows), block), minlength=size
                )
            each = savings(problem.select(rows), block.duals, problems, cells)
            saving.append(np.bincount(cells, each, size))
        return {"route_binds": np.array(binds), "route_saving": np.array(saving)}

    def _driver_sums(self, results: Results, factors: list[Array]) -> dict[str, Array]:
        slabs = (
            own[:, columns] - 1
            for own in factors
            for columns in chunks(own.shape[1], _DRIVERS_AT_ONCE)
        )
        parts = [self._sums_of_drivers(results, drivers) for drivers in slabs]
        return {name: np.concatenate([own[name] for own in parts], axis=1) for name in parts[0]}

    def _sums_of_drivers(self, results: Results, drivers: Array) -> dict[str, Array]:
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


def _full_without_saving(problem: Problem, results: Results) -> Array:
    """The cells that are at their capacity, and yet basic or held at a minimum."""
    is_optimal = results.status == Status.OPTIMAL
    not_full = replace(
        results,
        full_start=results.full_start + results.full_count,
        full_count=0 * results.full_count,
    )
    problems, cells, flows = not_full.flows(problem.lines)
    with np.errstate(invalid="ignore"):
        return cells[
            (flows == problem.capacity.at(problems, cells)) & (flows > 0) & is_optimal[problems]
        ]


def _block_sums(per_sample: Array) -> Array:
    if rest := -len(per_sample) % BLOCK:
        per_sample = np.pad(per_sample, ((0, rest), (0, 0)))
    return per_sample.reshape(-1, BLOCK, per_sample.shape[1]).sum(axis=1, dtype=float)
