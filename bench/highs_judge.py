"""HiGHS's verdict on any batch, senses per line and shortfall prices included."""

from typing import Any

import highspy
import numpy as np

from bench.peers import constraint_matrix
from gpu_ctp import Solution, Status

_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
}


def highs_answer(problem: dict[str, Any], index: int = 0) -> tuple[Status | None, float]:
    margins = [np.atleast_2d(own) for own in problem["margins"]]
    shape = tuple(own.shape[1] for own in margins)
    margin = np.concatenate([own[index % len(own)] for own in margins]).astype(float)

    def per_cell(values: Any) -> np.ndarray:
        values = np.asarray(np.inf if values is None else values, float)
        return np.broadcast_to(values[index] if values.ndim > len(shape) else values, shape).ravel()

    def per_line(name: str, default: Any) -> np.ndarray:
        given = zip(problem.get(name) or [None] * len(shape), shape, strict=True)
        return np.concatenate(
            [np.broadcast_to(default if own is None else own, n) for own, n in given]
        )

    cost, capacity = per_cell(problem["cost"]), per_cell(problem.get("capacity"))
    cost, capacity = np.where(cost < np.inf, cost, 0), np.where(cost < np.inf, capacity, 0)
    sense, price = per_line("senses", "=="), per_line("shortfall_cost", np.inf)
    matrix, highs = constraint_matrix(shape), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    rows = np.where(sense == "<=", -np.inf, margin), np.where(sense == ">=", np.inf, margin)
    columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    data = cost, np.zeros(len(cost)), capacity, *rows, *columns, np.zeros(len(cost), np.int32)
    highs.passModel(len(cost), len(margin), matrix.nnz, 1, 1, 0.0, *data)
    for line in np.flatnonzero((price < np.inf) & (sense != "<=")):
        highs.addCol(price[line], 0, np.inf, 1, np.array([line], np.int32), np.ones(1))
    highs.run()
    if highs.getModelStatus() not in _STATUS:  # its dual simplex gives up on some close costs
        highs.clearSolver()
        highs.setOptionValue("simplex_strategy", 4)
        highs.run()
    return _STATUS.get(highs.getModelStatus()), highs.getObjectiveValue()


def disagreements(
    problem: dict[str, Any], solution: Solution, most: int | None = None
) -> list[int]:
    """Those of the first `most` problems that differ in status, or in objective by over 1e-7."""
    found = []
    for index, ours in enumerate(solution[:most]):
        status, objective = highs_answer(problem, index)
        is_close = abs(objective - ours.objective) <= 1e-7 * abs(objective) + 1e-11
        if status != ours.status or (status == Status.OPTIMAL and not is_close):
            found.append(index)
    return found
