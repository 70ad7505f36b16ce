"""Finds out whether a batch is close enough to a typical problem to start from that one."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ctp._backends.choice import Backend
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, move, namespace, to_host
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import ROUNDING

#: Smaller batches cannot earn back the look.
LEAST_BATCH = 16
#: The distance of costs up to which an anchor beats a cold start; see `python -m bench.rules`.
CLOSE_COSTS = 0.06
#: Where many cells are full, the dual simplex's cold start places them all at once, while from an
#: anchor each that changes takes about a pivot. These bound a distance times full cells per line.
CROWDED_CELLS, CROWDED_COSTS, CROWDED_MARGINS = 2, 0.2, 0.6
_SAMPLED_PROBLEMS, _SAMPLED_CELLS, _AVERAGED, _TRIES = 8, 32, 32, 2


def find_anchor(backend: Backend, problem: Problem, options: Options) -> Results | None:
    """The result of a typical problem, if the others resemble it. The mean of the first problems
    is nearer to the rest than any one of them; if it has no optimum, the first few are tried."""
    if problem.count < LEAST_BATCH:
        return None
    of_costs = distance(problem.cost.values)
    if not of_costs <= CLOSE_COSTS:
        return None
    for index in range(-1, _TRIES):
        candidate = _mean_problem(problem) if index < 0 else problem.one(index)
        result = backend.solve(replace(candidate, integer=False), replace(options, progress=None))
        if int(result.status[0]) == Status.OPTIMAL:
            cold_wins = options.method == "dual" and _is_too_crowded(problem, result, of_costs)
            return None if cold_wins else result
    return None


def typical_program(problem: Problem) -> Problem | None:
    """Likewise for a search with weights or choices, which solves the typical one itself."""
    is_alike = problem.count >= LEAST_BATCH and distance(problem.cost.values) <= CLOSE_COSTS
    return _mean_problem(problem) if is_alike else None


def _mean_problem(problem: Problem) -> Problem:
    def mean(rows: Array) -> Array:
        return rows if len(rows) == 1 else rows.mean(axis=0, dtype=float, keepdims=True)

    first = problem.select(slice(0, _AVERAGED))
    with np.errstate(all="ignore"):
        data: dict[str, Any] = {
            name: CellData(
                mean(given.values),
                None if given.factors is None else mean(given.factors),
                given.groups,
            )
            for name, given in first.cell_data().items()
        }
        quantities = list(map(mean, first.quantities))
    rounding = tuple(error + _AVERAGED * ROUNDING for error in problem.rounding)
    return replace(first, count=1, quantities=quantities, rounding=rounding, **data)


def _is_too_crowded(problem: Problem, anchor: Results, of_costs: float) -> bool:
    full_per_line = int(anchor.full_count[0]) / problem.lines.count
    if full_per_line <= CROWDED_CELLS:
        return False
    of_margins = max(distance(of_limit) for of_limit in problem.quantities if of_limit.size)
    return (of_costs / CROWDED_COSTS + of_margins / CROWDED_MARGINS) * full_per_line > 1


def distance(values: Array) -> float:
    """The mean of |a - b| / (|a| + |b|) between problem 0 and others, on a fixed sample."""
    if len(values) == 1:
        return 0.0
    xp, cells = namespace(values), values[0].size
    problems = np.arange(_SAMPLED_PROBLEMS)[:, None] * (len(values) - 1) // (_SAMPLED_PROBLEMS - 1)
    places = np.unravel_index(np.arange(_SAMPLED_CELLS) * 2654435761 % cells, values.shape[1:])
    sample = to_host(values[tuple(move(index, xp) for index in (problems, *places))]).astype(float)
    with np.errstate(all="ignore"):
        distance = abs(sample[1:] - sample[0]) / (abs(sample[1:]) + abs(sample[0]))
    return float(np.where(sample[1:] == sample[0], 0.0, np.fmin(distance, 1.0)).mean())
