"""Finds out whether a batch is close enough to one of its problems to start from that one."""

from dataclasses import replace

import numpy as np

from gpu_ctp._backends.choice import Backend
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import move, namespace, to_host
from gpu_ctp._core.problem import CellData, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status

#: Smaller batches cannot earn back the look.
LEAST_BATCH = 16
#: The mean relative distance of costs up to which an anchor beats a cold start; see
#: `python -m bench.rules`. Margins and capacities may differ freely: duals stay feasible.
CLOSE_COSTS = 0.06
#: That distance times the anchor's full cells per line. Each full cell that a new cost empties
#: takes the dual simplex about a pivot, while its cold start places them all at once.
CLOSE_FULL_CELLS = 0.2
_SAMPLED_PROBLEMS, _SAMPLED_CELLS, _TRIES = 8, 32, 3


def find_anchor(backend: Backend, problem: Problem, options: Options) -> tuple[int, Results] | None:
    """The position and result of the first optimal problem, if the others resemble it."""
    if problem.count < LEAST_BATCH or not (distance := cost_distance(problem.cost)) <= CLOSE_COSTS:
        return None
    for index in range(_TRIES):
        result = backend.solve(problem.one(index), replace(options, progress=None))
        if int(result.status[0]) == Status.OPTIMAL:
            upset = distance * int(result.full_count[0]) / problem.lines.count
            return (
                None if options.method == "dual" and upset > CLOSE_FULL_CELLS else (index, result)
            )
    return None


def cost_distance(cost: CellData) -> float:
    """The mean of |a - b| / (|a| + |b|) between problem 0 and others, on a fixed sample."""
    values = cost.values
    if len(values) == 1:
        return 0.0
    xp, cells = namespace(values), values[0].size
    problems = np.arange(_SAMPLED_PROBLEMS)[:, None] * (len(values) - 1) // (_SAMPLED_PROBLEMS - 1)
    places = np.unravel_index(np.arange(_SAMPLED_CELLS) * 2654435761 % cells, values.shape[1:])
    sample = to_host(values[tuple(move(index, xp) for index in (problems, *places))]).astype(float)
    with np.errstate(all="ignore"):
        distance = abs(sample[1:] - sample[0]) / (abs(sample[1:]) + abs(sample[0]))
    return float(np.where(sample[1:] == sample[0], 0.0, np.fmin(distance, 1.0)).mean())
