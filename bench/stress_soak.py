"""Checks a stress test's later samples against cold solves: python -m bench.stress_soak

Those start from a pool and are solved on a shortlist of routes. Here both are used even where they
would not pay. Exits with 1 on any wrong answer.
"""

import argparse
import sys
import warnings
from collections import Counter
from typing import Any
from unittest import mock

import numpy as np

import gpu_ctp
from bench.soak import GROUPS, draw_kind, shape_for
from bench.soaking import soak
from gpu_ctp import Status
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.stress import starts
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.run import make_sampler
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.shortlist import Shortlist

NAMES = [name for own in GROUPS.values() for name in own if name != "sparse"]
COLUMNS = "samples", "proved on a shortlist", "infeasible", "unproved", "wrong"
_ROWS = slice(starts.FIRST_POOLED, starts.FIRST_POOLED + 2048)
_OPTIONS = {"backend": "cpu", "method": "auto", "device": None, "threads": 1}


def _draw_sampler(name: str, rng: np.random.Generator) -> Sampler:
    model = gpu_ctp.Model(**draw_kind(name, rng, shape_for(name, rng), 1).problem)
    axes, limits = list(model.axes), model._problem.lines.limits

    def lognormal(*sigmas: float) -> dict[str, Any]:
        return {"distribution": "lognormal", "sigma": float(rng.choice(sigmas))}

    strike = {"distribution": "event", "probability": 0.05, "value": float(rng.choice([0, 0.5]))}
    moved = [axes[own] for own in limits[rng.integers(len(limits))].axes]
    shocks = [
        {"target": "cost", "per": str(rng.choice(axes)), "factor": lognormal(1e-9, 0.1, 1)},
        {"target": "capacity", "per": str(rng.choice(axes)), "factor": strike},
        {"target": "quantity", "axis": moved, "per": moved, "factor": lognormal(1e-9, 0.1)},
    ]
    spec = {"samples": _ROWS.stop, "seed": int(rng.integers(2**31))}
    try:
        return make_sampler(spec | {"shock": shocks[rng.integers(2) :]}, model)
    except gpu_ctp.InputError:  # the totals must agree
        return make_sampler(spec | {"shock": shocks[:2]}, model)


def run_round(seed: int) -> tuple[str, Counter[str]]:
    name, proved, proves = NAMES[seed % len(NAMES)], [], Shortlist.proves

    def note(shortlist: Shortlist, solved: dict[str, Any]) -> np.ndarray:
        proved.append(proves(shortlist, solved))
        return proved[-1]

    with (
        warnings.catch_warnings(action="ignore"),
        mock.patch.object(starts, "_LEAST_SAVING", -np.inf),
        mock.patch.multiple(Shortlist, pays=lambda *_: True, proves=note),
    ):
        sampler = _draw_sampler(name, np.random.default_rng(seed))
        base = sampler.model.solve(threads=1)
        if not (pool := starts.learn_pool(sampler, base, _OPTIONS)[0]):  # hardly any has a plan
            return name, Counter()
        chunk = Job(sampler, base, _OPTIONS, pool).solve(_ROWS)

    problem = sampler.problems(sampler.drivers(_ROWS))
    cold = solve_problem(problem, backend="cpu", threads=1, _may_anchor=False)._results
    # Costs of both signs may cancel, so the error is measured against their sizes.
    costs = problem.dense().without_closed_costs().cost
    size = np.maximum(abs(cold.objective), (abs(costs) * cold.plan(problem.lines)).sum(axis=1))
    is_off = (cold.status == Status.OPTIMAL) & ~(
        abs(chunk.objective - cold.objective) <= 1e-8 * size
    )
    unproved = np.maximum(chunk.status, cold.status) >= Status.ITERATION_LIMIT
    wrong = np.flatnonzero(((chunk.status != cold.status) | is_off) & ~unproved)
    if len(wrong):
        print(f"round {seed}, {name}, {sampler.lines.shape}: wrong {wrong[:5]}", flush=True)
    infeasible = (chunk.status == Status.INFEASIBLE).sum()
    values = len(cold), sum(map(sum, proved)), infeasible, unproved.sum(), len(wrong)
    return name, Counter(dict(zip(COLUMNS, map(int, values), strict=True)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2_000_000)
    parser.add_argument("--first-round", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    tally = soak(run_round, options.first_round, len(NAMES), COLUMNS, ("samples", options.samples))
    return int(tally["all"]["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
