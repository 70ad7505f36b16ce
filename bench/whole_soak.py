"""Solves many problems in whole numbers, checks every plan exactly, and has HiGHS judge some.

python -m bench.whole_soak. It exits with 1 on any wrong answer.
"""

import argparse
import sys
from collections import Counter
from typing import Any

import numpy as np

import gpu_ctp
from bench.chain_kinds import CHAIN_KINDS
from bench.hard_kinds import Drawn, random_shape
from bench.highs_judge import whole_disagreements
from bench.soak import KINDS
from bench.soaking import soak
from bench.statement import Statement
from gpu_ctp import Solution, Status
from gpu_ctp._model.families import FAMILIES, NETWORK_FAMILIES, draw_whole

NAMES = [*FAMILIES, *NETWORK_FAMILIES, *KINDS]
COLUMNS = "problems", "plans checked", "infeasible", "stopped", "wrong", "with HiGHS"
_BATCH, _JUDGED, _MAX_NODES = 100, 10, 5000
#: Where a node is slow: with weights, and where numbers of very different sizes need fractions.
_MAX_EXACT_NODES = 50


def wrong_plans(problem: dict[str, Any], solution: Solution) -> list[int]:
    """From the arguments alone, and without weights in integer arithmetic."""
    lp, has_plan = Statement(problem, len(solution)), ~np.isnan(np.atleast_1d(solution.objective))
    plan = np.nan_to_num(solution.plan()).reshape(lp.cost.shape)
    carried = np.zeros((len(plan), lp.quantity.shape[1] + 1), np.int64)
    for rows in lp.rows:
        np.add.at(carried.T, rows.of_cells, plan.astype(np.int64).T)
    short = _as_meant(lp.quantity) - carried[:, :-1]
    if lp.has_weights:
        short = lp.quantity - plan @ lp.matrix().T
        short[abs(short) <= 1e-13 * (abs(lp.quantity) + plan @ abs(lp.matrix()).T)] = 0
    is_right = (plan % 1 == 0) & (plan >= _as_meant(lp.minimum)) & (plan <= _as_meant(lp.capacity))
    meets = np.where(short > 0, lp.at_most | (lp.price < np.inf), (short == 0) | lp.may_exceed)
    paid = np.hstack(
        [lp.cost * plan, np.where(lp.price < np.inf, lp.price, 0) * np.maximum(short, 0)]
    )
    cost = lp.sign * solution.objective
    costs_that = abs(paid.sum(axis=1) - cost) <= 1e-12 * abs(paid).sum(axis=1)
    holds = (
        is_right.all(axis=1) & meets.all(axis=1) & costs_that & (lp.sign * solution.bound <= cost)
    )
    return np.flatnonzero(has_plan & ~holds).tolist()


def _as_meant(values: np.ndarray) -> np.ndarray:
    """A number within rounding of a whole one is documented to count as that one."""
    whole = values.round()
    is_near = np.isclose(values, whole, 2.0**-50, 0) & np.isclose(values, whole, 0, 1e-6)
    return np.where(is_near, whole, values)


def draw_case(name: str, rng: np.random.Generator, shape: tuple[int, ...], batch: int) -> Drawn:
    if name not in KINDS:
        return Drawn(draw_whole(name, shape, batch, int(rng.integers(2**31))))
    problem, _, fits_highs = KINDS[name](rng, (batch, *shape))
    if rng.random() < 0.5:  # or a kind with fractional quantities would always be infeasible
        price = 3 * np.median(abs(problem["cost"][problem["cost"] < np.inf]))
        problem["limits"] = [own | {"shortfall_cost": price} for own in problem.get("limits", ())]
        problem["shortfall_cost"] = [None if own is None else price for own in problem["margins"]]
    return Drawn(problem | {"integer": True}, None, fits_highs)


def run_round(seed: int) -> tuple[str, Counter[str]]:
    rng, name = np.random.default_rng(seed), NAMES[seed % len(NAMES)]
    shape = random_shape(rng)
    while name in ("freight", "shocks", *NETWORK_FAMILIES) and len(shape) != 4:
        shape = random_shape(rng, 600)
    problem, _, fits_highs = draw_case(name, rng, shape, _BATCH)
    method = rng.choice(["auto", "auto", "vogel4", "least-cost"])
    nodes = _MAX_NODES if fits_highs else _MAX_EXACT_NODES
    if name in CHAIN_KINDS:
        method, nodes = "auto", _MAX_EXACT_NODES
    try:
        solution = gpu_ctp.solve(**problem, method=method, max_nodes=nodes, threads=1)
    except gpu_ctp.InputError as error:
        if "2^53" not in str(error):
            raise
        return name, Counter()
    wrong, judged = set(wrong_plans(problem, solution)), 0
    if fits_highs:
        differing, judged = whole_disagreements(problem, solution, _JUDGED)
        wrong.update(differing)
    if wrong:
        print(f"round {seed}, {name}, {shape}, {method}: wrong {sorted(wrong)[:5]}", flush=True)
    status = solution.status
    values = (
        _BATCH, (~np.isnan(solution.objective)).sum(), (status == Status.INFEASIBLE).sum(),
        (status >= Status.ITERATION_LIMIT).sum(), len(wrong), judged,
    )  # fmt: skip
    return name, Counter(dict(zip(COLUMNS, map(int, values), strict=True)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=100_000, help="to check")
    parser.add_argument("--first-round", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    goal = "plans checked", arguments.plans
    tally = soak(run_round, arguments.first_round, 3 * len(NAMES), COLUMNS, goal)
    return int(tally["all"]["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
