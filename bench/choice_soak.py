"""Solves many problems with choices, checks every plan, and has HiGHS judge some.

python -m bench.choice_soak. It exits with 1 on any wrong answer.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import gpu_ctp
from bench.choice_judge import by_enumeration, by_highs, is_wrong, wrong_plans
from bench.choice_kinds import BASES, draw_choices
from bench.hard_kinds import random_shape
from bench.soaking import soak
from bench.timing import head
from gpu_ctp import Status

COLUMNS = "problems", "plans checked", "infeasible", "stopped", "refused", "wrong", "with HiGHS"
_BATCH, _JUDGED, _MAX_NODES, _MOST_CELLS = 30, 4, 3000, 60


def run_round(seed: int) -> tuple[str, Counter[str]]:
    rng, base = np.random.default_rng(seed), BASES[seed % len(BASES)]
    problem, _, fits_highs = draw_choices(base, rng, random_shape(rng, _MOST_CELLS), _BATCH)
    warnings.filterwarnings("ignore", ".*has a fixed_cost of 0")
    try:
        solution = gpu_ctp.solve(**problem, max_nodes=_MAX_NODES, threads=1)
    except gpu_ctp.InputError as error:
        if "nothing bounds its flow" not in str(error):
            raise
        return base, Counter(refused=_BATCH)
    wrong, judged = set(wrong_plans(problem, solution)), 0
    for index in range(_JUDGED * fits_highs):
        verdict = by_highs(single := head(problem, 1, index))
        verdict = by_enumeration(single) if verdict[0] is None else verdict
        judged += verdict[0] is not None
        wrong.update([index] * is_wrong(solution[index], verdict))
    if wrong:
        print(f"round {seed}, {base}: wrong {sorted(wrong)[:5]}", flush=True)
    status = solution.status
    values = (
        _BATCH, (~np.isnan(solution.objective)).sum(), (status == Status.INFEASIBLE).sum(),
        (status >= Status.ITERATION_LIMIT).sum(), 0, len(wrong), judged,
    )  # fmt: skip
    return base, Counter(dict(zip(COLUMNS, map(int, values), strict=True)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=20_000, help="to check")
    parser.add_argument("--first-round", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    goal = "plans checked", arguments.plans
    tally = soak(run_round, arguments.first_round, 4 * len(BASES), COLUMNS, goal)
    return int(tally["all"]["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
