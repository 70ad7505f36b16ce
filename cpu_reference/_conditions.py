"""Theorems 4 and 5 of Zitouni and Achache (2017): feasibility and optimality."""

from math import prod
from typing import Any

import numpy as np

from cpu_reference._problem import Problem


def meets_necessary_condition(margins: Any, capacity: Any = None, *, exact: bool = False) -> bool:
    """Whether the totals agree and each line's cells have room for its margin.

    If not, the problem is infeasible. `margins` is k arrays (n_a,), `capacity` (n1, ..., nk).

    >>> cpu_reference.meets_necessary_condition([[3, 1], [2, 2]], capacity=1)
    False
    """
    problem = _without_costs(margins, capacity, exact)
    room = problem.carried(problem.capacity) + problem.flow_tolerance
    return problem.is_balanced() and bool((problem.margin <= room).all())


def meets_sufficient_condition(margins: Any, capacity: Any = None, *, exact: bool = False) -> bool:
    """Whether the totals agree on H and the plan (product of margins) / H^(k-1) fits.

    If so, the problem is feasible. Shapes are as for `meets_necessary_condition`.

    >>> cpu_reference.meets_sufficient_condition([[3, 1], [2, 2]], capacity=1.5)
    True
    """
    problem = _without_costs(margins, capacity, exact)
    total = problem.margins[0].sum()
    if total == 0 or not problem.is_balanced():
        return problem.is_balanced()
    plan = total * prod(problem.margin[lines] / total for lines in problem.lines_of.T)
    return bool((plan <= problem.capacity + problem.flow_tolerance).all())


def is_optimal(
    cost: Any, margins: Any, capacity: Any, plan: Any, potentials: Any, *, exact: bool = False
) -> bool:
    """Whether `plan` (n1, ..., nk) is feasible and `potentials`, k arrays (n_a,), prove it optimal.

    A cell's potentials must add up to at most its cost unless it is full, and to at least its
    cost unless it is empty.

    >>> cpu_reference.is_optimal([[4, 6]], [[3], [1, 2]], None, [[1, 2]], [[4], [0, 2]])
    True
    """
    problem = Problem(cost, margins, capacity, exact)
    flow, tolerance = problem.numbers(plan).ravel(), problem.flow_tolerance
    within_bounds = (flow >= -tolerance) & (flow <= problem.capacity + tolerance)
    meets_margins = abs(problem.carried(flow) - problem.margin) <= tolerance
    reduced = problem.reduced_costs(
        np.concatenate([problem.numbers(of_index) for of_index in potentials])
    )
    may_rise, may_fall = flow < problem.capacity - tolerance, flow > tolerance
    improvable = (may_rise & (reduced < 0)) | (may_fall & (reduced > 0))
    is_number = reduced == reduced
    return bool(meets_margins.all() and (within_bounds & is_number & ~improvable).all())


def _without_costs(margins: Any, capacity: Any, exact: bool) -> Problem:
    return Problem(np.zeros([len(margin) for margin in margins]), margins, capacity, exact)
