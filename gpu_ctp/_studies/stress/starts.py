"""What the samples of a stress test start from: the base, nothing, or a sample like themselves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_ctp._backends.choice import FUSED, host_backend
from gpu_ctp._backends.fused import cpu, header
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import fractional_start, solve_problem
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.shortlist import Shortlist

#: On a crowded problem, a cold start's first guess costs about as much again as its pivots.
_PILOT_SAMPLES, _COLD_START_COST = 8, 2
#: Samples from this one on start from a pool, which is learnt from those before. So no start
#: depends on how many samples follow.
FIRST_POOLED, _TEST_SAMPLES = 2**12, 2**9
_STARTS, _ROUNDS = header.constants()["kPoolStarts"], 6
#: Beyond these, learning takes too much memory, or setting up each start too long.
_MOST_CELLS, _MOST_LINES, _MOST_DRAWS = 2**12, 128, 128
#: A pool is kept if it saves this many pivots a sample.
_LEAST_SAVING = 2
#: Draws are rounded to this many steps a standard deviation, up to the most.
_STEPS, _MOST_STEPS = 8, 127


def quickest_start(sampler: Sampler, base: Solution, options: dict[str, Any]) -> Solution | None:
    """The base, unless the first few samples take many more pivots from there than from a cold
    start. That happens where capacities are tight and costs move."""
    start, lines = fractional_start(base), sampler.lines
    is_crowded = int(start._results.full_count[0]) > lines.count
    if not (is_crowded and _has_dual(options)):
        return start
    pilot = sampler.drivers(slice(0, _PILOT_SAMPLES))
    warm, cold = (_solve(sampler, pilot, own).iterations.mean() for own in (start, None))
    return start if warm <= _COLD_START_COST * cold else None


@dataclass(frozen=True)
class StartPool:
    """Optimal bases of typical samples. Each sample takes the one with the highest score, which is
    linear in its draws. The scores are whole numbers that float32 adds exactly, so a sample's
    choice does not depend on those beside it."""

    starts: Solution
    mean: Array  # per driver
    steps: Array  # per unit of each driver
    weights: Array  # (drivers + 1, starts)
    shortlist: Shortlist | None = None  # for the samples that start from the pool

    def choose(self, drivers: Array) -> Array:
        return _nearest(drivers, self.mean, self.steps, self.weights)


def learn_pool(
    sampler: Sampler, start: Solution | None, options: dict[str, Any]
) -> tuple[StartPool | None, Results | None]:
    """A pool, if one pays; and the results of the first samples, if it took them to find out."""
    lines = sampler.lines
    is_small = lines.cells <= _MOST_CELLS and lines.count <= _MOST_LINES
    if not (is_small and sampler.ends[-1] <= _MOST_DRAWS and sampler.spec.samples > FIRST_POOLED):
        return None, None
    if start is None or not _has_dual(options):
        return None, None
    training, test = np.split(
        sampler.drivers(slice(0, FIRST_POOLED + _TEST_SAMPLES)), [FIRST_POOLED]
    )
    solved = _solve(sampler, training, start, threads=options.get("threads"))._results
    return _pool_of(sampler, start, training, solved, test), solved


def _pool_of(
    sampler: Sampler, start: Solution, training: Array, solved: Results, test: Array
) -> StartPool | None:
    most_pivots = solved.iterations.mean() - _LEAST_SAVING
    is_optimal = solved.status == Status.OPTIMAL
    if most_pivots <= 0 or is_optimal.sum() < _STARTS:
        return None

    training, states = training[is_optimal], _states(solved, sampler.lines.cells)[is_optimal]
    mean, spread = training.mean(axis=0), training.std(axis=0)
    steps = _STEPS / np.where(spread > 1e-9 * mean, spread, np.inf)
    weights = _cluster(training, mean, steps, states)
    cluster_of = _nearest(training, mean, steps, weights)
    # The median, as a rare event must either happen or not.
    members = (training[cluster_of == own] for own in range(_STARTS))
    typical = [np.sort(own, axis=0)[len(own) // 2] if len(own) else mean for own in members]
    starts = _solve(sampler, np.array(typical), start)
    failed = np.flatnonzero(starts._results.status != Status.OPTIMAL)
    starts._results.fill([(slice(own, own + 1), start._results) for own in failed])
    pool = StartPool(starts, mean, steps, weights)
    chosen = pool.choose(test)
    if _solve(sampler, test, starts, chosen).iterations.mean() > most_pivots:
        return None
    shortlist = Shortlist.of_plans(sampler, [solved, starts._results])
    is_kept = shortlist.pays(sampler, test, starts, chosen)
    return replace(pool, shortlist=shortlist) if is_kept else pool


def _has_dual(options: dict[str, Any]) -> bool:
    is_fused = options["backend"] in ("auto", *FUSED) and host_backend() == "cpu"
    return is_fused and options["method"] in ("auto", "dual")


def _solve(
    sampler: Sampler,
    drivers: Array,
    start: Solution | None,
    chosen: Array = None,
    threads: int | None = 1,
) -> Solution:
    problem = sampler.problems(drivers)
    return solve_problem(
        problem,
        integer=False,
        backend="cpu",
        threads=threads,
        warm_start=start,
        _warm_of=chosen,
        _may_anchor=False,
    )


def _states(results: Results, cells: int) -> Array:
    """Per sample, for the cells in which they differ: 0 for empty, 1 for basic and 2 for full."""
    states = np.zeros((len(results), cells + 1), np.int8)
    np.put_along_axis(states, np.minimum(results.basis, cells), 1, axis=1)
    owner, positions = results.full_entries()
    states[owner, results.full_cells[positions]] = 2
    return states[:, np.flatnonzero((states != states[0]).any(axis=0)[:cells])]


def _nearest(drivers: Array, mean: Array, steps: Array, weights: Array) -> Array:
    scores = {"driver_count": len(mean), "most_steps": _MOST_STEPS}
    return cpu.choose_starts(scores | {"mean": mean, "steps": steps, "weights": weights}, drivers)


def _product(left: Array, right: Array) -> Array:
    """Not by BLAS, whose threads would then spin for 0.1 s on the cores that solve."""
    return np.einsum("ij,jk", left, right)


def _cluster(drivers: Array, mean: Array, steps: Array, states: Array) -> Array:
    """The weights of the scores. This is k-means, where two samples are as far apart as the states
    that a linear fit predicts for them."""
    points = np.rint((drivers - mean) * steps).clip(-_MOST_STEPS, _MOST_STEPS)
    own = points - points.mean(axis=0)
    products = _product(own.T, own)
    # The ridge settles drivers that follow from others, such as a shock's mean.
    ridge = np.eye(len(products)) * (1e-3 * _STEPS**2 * len(own))
    fit = _product(np.linalg.inv(products + ridge), _product(own.T, states.astype(float)))
    metric = _product(fit, fit.T)

    def weights_of(centres: Array) -> Array:
        pulls = _product(centres, metric)
        weights = np.c_[pulls, -(pulls * centres).sum(axis=1) / (2 * _MOST_STEPS)].T
        largest = max(abs(weights).sum(axis=0).max() * _MOST_STEPS, 1e-300)
        return np.rint(weights * (2**23 / largest)).astype(np.float32, order="C")

    centres = points[:_STARTS]
    for _ in range(_ROUNDS):
        nearest = _nearest(drivers, mean, steps, weights_of(centres))
        sizes = np.bincount(nearest, minlength=_STARTS)[:, None]
        totals = np.stack([np.bincount(nearest, column, _STARTS) for column in points.T], 1)
        centres = np.where(sizes > 0, totals / np.maximum(sizes, 1), centres)
    return weights_of(centres)
