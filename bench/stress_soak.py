"""Checks a stress test's samples against cold solves: python -m bench.stress_soak

A sample starts from the base, reuses what the sample before it built, and has its factors applied
in the kernel. The cold solve gets plain arrays. Exits with 1 on any wrong answer.
"""

import argparse
import sys
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

import gpu_ctp
from bench.soak import GROUPS, draw_kind, shape_for
from bench.soaking import soak
from gpu_ctp import Status
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.run import make_sampler
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.starts import solve_from

NAMES = [name for group in GROUPS.values() for name in group if name != "sparse"]
COLUMNS = "samples", "infeasible", "unproved", "wrong"
_ROWS = slice(0, 2048)
_OPTIONS = {"backend": "cpu", "method": "auto", "device": None, "threads": 1}


def _draw_sampler(name: str, rng: np.random.Generator) -> Sampler:
    model = gpu_ctp.Model(**draw_kind(name, rng, shape_for(name, rng), 1).problem)
    axes, limits = list(model.axes), model._problem.lines.limits

    def lognormal(*sigmas: float) -> dict[str, Any]:
        return {"distribution": "lognormal", "sigma": float(rng.choice(sigmas))}

    strike = {"distribution": "event", "probability": 0.05, "value": float(rng.choice([0, 0.5]))}
    moved = [axes[axis] for axis in limits[rng.integers(len(limits))].axes]
    money = "profit" if model.maximize else "cost"
    shocks = [
        {"target": money, "per": str(rng.choice(axes)), "factor": lognormal(1e-9, 0.1, 1)},
        {"target": "capacity", "per": str(rng.choice(axes)), "factor": strike},
        {"target": "quantity", "axis": moved, "per": moved, "factor": lognormal(1e-9, 0.1)},
    ]
    spec = {"samples": _ROWS.stop, "seed": int(rng.integers(2**31))}
    try:
        return make_sampler(spec | {"shock": shocks[rng.integers(2) :]}, model)
    except gpu_ctp.InputError:  # the totals must agree
        return make_sampler(spec | {"shock": shocks[:2]}, model)


def run_round(seed: int) -> tuple[str, Counter[str]]:
    name = NAMES[seed % len(NAMES)]
    with warnings.catch_warnings(action="ignore"):
        sampler = _draw_sampler(name, np.random.default_rng(seed))
    chunk = Job(sampler, sampler.model.solve(threads=1), _OPTIONS).solve(_ROWS)

    problem = sampler.problems(sampler.drivers(_ROWS))
    plain = replace(problem_of(problem.dense(), True), rounding=problem.rounding)
    cold = solve_from(None, plain, "cpu", threads=1)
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
    values = len(cold), infeasible, unproved.sum(), len(wrong)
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
