"""The verdict of `cpu_reference` in fractions, for weights too wide for HiGHS's tolerances."""

from typing import Any

import numpy as np

import cpu_reference
from bench.statement import Statement
from gpu_ctp import Solution, Status

#: Cells times lines, in all and of one problem: a fraction of a second's worth.
_BUDGET, _LARGEST = 1200, 1200


def exact_answer(lp: Statement, index: int) -> tuple[Status, float]:
    senses = np.select([lp.may_exceed[0], lp.at_most[0]], [">=", "<="], "==")
    keys = "weight", "quantity", "sense", "shortfall_cost"
    lines = zip(lp.matrix(), lp.quantity[index], senses, lp.price[index], strict=True)
    found = cpu_reference.solve(
        lp.cost[[index]],
        capacity=lp.capacity[[index]],
        minimum=lp.minimum[[index]],
        limits=[{"axes": (), **dict(zip(keys, line, strict=True))} for line in lines],
        method="simplex" if np.isinf(lp.capacity[index]).all() else "sharma-bansal",
        exact=True,
    )
    return Status[found.status.upper()], lp.sign * float(found.objective)


def judge_exactly(
    problem: dict[str, Any], solution: Solution, budget: int = _BUDGET
) -> tuple[list[int], int]:
    """The problems that differ, and how many were judged. Unbounded ones go first, as nothing else
    checks them."""
    lp = Statement(problem, len(solution))
    size, status = lp.cost.shape[1] * lp.quantity.shape[1], np.atleast_1d(solution.status)
    order = np.argsort(status != Status.UNBOUNDED, kind="stable")
    chosen = order[status[order] <= Status.UNBOUNDED][
        : budget // max(size, 200) * (size <= _LARGEST)
    ]
    paid, wrong = abs(lp.cost * lp.per_cell(solution.plan())).sum(axis=1), []
    for index in chosen.tolist():
        expected, objective = exact_answer(lp, index)
        error = abs(solution[index].objective - objective)
        if expected != status[index] or error > 2e-9 * max(paid[index], abs(objective)):
            wrong.append(index)
    return wrong, len(chosen)
