"""The proof behind UNBOUNDED where lines have weights.

It takes a plan, and a *ray*: flows on unlimited routes that pay, and that leave every line as it is
or move it the way that its sense allows. A cycle of hubs with a negative cost is one. Each is the
optimum of a problem that cannot itself be unbounded, so the engines find and check both.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import unbounded_cells
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import PROOF

#: Gives the proved results of a batch, on the host.
Solve = Callable[[Problem], Results]


def paying_rays(data: Dense, solve: Solve) -> Array:
    """(B, cells): a ray of each problem with flows of at most 1, or zeros if none pays."""
    is_unlimited = (data.capacity == np.inf) & (data.cost < np.inf)
    if not (is_unlimited & (data.cost < 0)).any():
        return np.zeros(data.cost.shape)
    cone = Dense(data.lines, data.cost, is_unlimited * 1.0, None, np.zeros(data.quantity.shape))
    found = solve(problem_of(cone))
    is_solved = found.status == Status.OPTIMAL
    rays = np.where(is_solved[:, None], found.plan(data.lines), 0.0)
    paid = (abs(data.without_closed_costs().cost) * rays).sum(axis=1)
    return rays * (found.objective < -PROOF * paid)[:, None]


def has_ray(data: Dense, solve: Solve) -> Array:
    """Per problem `without_closed_costs`, with weights or not. Without them a ray is one cell."""
    rays = paying_rays(data, solve) if data.lines.has_weights else unbounded_cells(data)
    return rays.any(axis=1)


def settle_if_endless(problem: Problem, solve: Solve) -> Results | None:
    """For one problem that an engine gave up. With a ray it is unbounded, or else infeasible."""
    data = problem.dense()
    if not paying_rays(data, solve).any():
        return None
    free = replace(data, cost=np.where(data.cost < np.inf, 0.0, np.inf))
    result = solve(replace(problem_of(free), rounding=problem.rounding))
    if result.status[0] == Status.OPTIMAL:
        result.status[0], result.objective[0], result.duals[0] = Status.UNBOUNDED, np.nan, 0
    return result
