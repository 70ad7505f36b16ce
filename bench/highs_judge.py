"""HiGHS's verdict on any batch, with limits, minimums, senses per line and shortfall prices."""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from bench.statement import Statement, batch_size
from gpu_ctp import Solution, Status

STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
}
WHOLE_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "time_limit": 2.0,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens")},
}
#: A healthy dual simplex takes fewer than this many times HiGHS's pivots, and a few more.
_TIMES_THE_PIVOTS, _SPARE_PIVOTS = 4, 50


class Answer(NamedTuple):
    status: Status | None
    objective: float
    pivots: int


def highs_answer(problem: dict[str, Any], index: int = 0) -> tuple[Status | None, float]:
    lp = Statement(problem, batch_size(problem))
    return _answer(lp, index, bool(problem.get("integer")))[:2]


def constraint_matrix(lp: Statement) -> sp.csc_array:
    lines, weights = map(np.array, zip(*lp.sides, strict=True))
    limits, cells = np.nonzero(lines >= 0)
    shape = lp.quantity.shape[1], lp.cost.shape[1]
    matrix = sp.csc_array((weights[limits, cells], (lines[limits, cells], cells)), shape)
    matrix.eliminate_zeros()
    return matrix


def _answer(lp: Statement, index: int, integer: bool = False) -> Answer:
    cost, minimum, capacity, quantity, price = (
        np.ascontiguousarray(rows[index])
        for rows in (lp.cost, lp.minimum, lp.capacity, lp.quantity, lp.price)
    )
    matrix, highs = constraint_matrix(lp), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    if integer:
        for name, value in WHOLE_OPTIONS.items():
            highs.setOptionValue(name, value)
        minimum, capacity = np.ceil(minimum - 1e-12), np.floor(capacity + 1e-12)
    rows = np.where(lp.at_most[0], -np.inf, quantity), np.where(lp.may_exceed[0], np.inf, quantity)
    columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    data = cost, minimum, capacity, *rows, *columns, np.full(len(cost), integer, np.int32)
    highs.passModel(len(cost), len(quantity), matrix.nnz, 1, 1, 0.0, *data)
    for line in np.flatnonzero(price < np.inf):
        highs.addCol(price[line], 0, np.inf, 1, np.array([line], np.int32), np.ones(1))
    highs.run()
    if (
        highs.getModelStatus() not in STATUS and not integer
    ):  # its dual simplex gives up on some close costs
        highs.clearSolver()
        highs.setOptionValue("simplex_strategy", 4)
        highs.run()
    pivots = highs.getInfo().simplex_iteration_count
    return Answer(STATUS.get(highs.getModelStatus()), lp.sign * highs.getObjectiveValue(), pivots)


def disagreements(problem: dict[str, Any], solution: Solution) -> list[int]:
    return judge(problem, solution, len(solution))[0]


def judge(problem: dict[str, Any], solution: Solution, most: int) -> tuple[list[int], list[int]]:
    """Among the first `most` problems: those that differ in status, or in objective by over 1e-7;
    and those that took several times HiGHS's pivots to an optimum."""
    wrong, stalled, lp = [], [], Statement(problem, len(solution))
    for index, ours in enumerate(solution[:most]):
        status, objective, pivots = _answer(lp, index)
        is_close = abs(objective - ours.objective) <= 1e-7 * abs(objective) + 1e-11
        if status != ours.status or (status == Status.OPTIMAL and not is_close):
            wrong.append(index)
        if (
            status == Status.OPTIMAL
            and ours.iterations > _TIMES_THE_PIVOTS * pivots + _SPARE_PIVOTS
        ):
            stalled.append(index)
    return wrong, stalled


def whole_disagreements(
    problem: dict[str, Any], solution: Solution, most: int
) -> tuple[list[int], int]:
    """And how many HiGHS could judge."""
    found, judged, lp = [], 0, Statement(problem, len(solution))
    for index, ours in enumerate(solution[:most]):
        status, objective, _ = _answer(lp, index, integer=True)
        judged += status is not None
        found += [index] * differs(ours, status, objective, lp.sign)
    return found, judged


def differs(ours: Solution, status: Status | None, objective: float, sign: int) -> bool:
    """For a search. One that stopped must have the optimum between its bound and its plan."""
    if status != Status.OPTIMAL:
        return status is not None and ours.status not in (status, Status.ITERATION_LIMIT)
    leeway, dearer = 1e-7 * abs(objective) + 1e-11, sign * (ours.objective - objective)
    is_wrong = ours.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    is_wrong |= sign * (ours.bound - objective) > leeway or dearer < -leeway
    return bool(is_wrong or (ours.status == Status.OPTIMAL and dearer > leeway))
