"""Notices when the arrays of a solved batch have since been changed in place."""

import numpy as np

from gpu_ctp._backends.driver import solve_aside
from gpu_ctp._backends.endless import has_ray
from gpu_ctp._core import certificate, whole
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.problem import Dense, Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status, has_plan

_CELLS_AT_ONCE = 2**18
#: Two ways of adding up one plan's cost agree to this share of it.
_SAME_COST = 1e-12


def check_unedited(problem: Problem, results: Results) -> None:
    """Each answer must still be proved by the data as they are now. An edit that leaves the cost
    and the proof standing leaves everything true that is said about it."""
    for rows in chunks(problem.count, _CELLS_AT_ONCE // problem.lines.cells):
        with np.errstate(all="ignore"):
            holds = _still_holds(problem.select(rows), results.select(rows))
        if not holds.all():
            raise InputError(
                "the costs, capacities or minimums were changed in place after this batch was "
                "solved: solve it again, or pass copies to solve()"
            )


def _still_holds(problem: Problem, results: Results) -> Array:
    lines, data = problem.lines, problem.dense().without_closed_costs()
    if problem.integer:
        return _whole_plan_still_holds(data, results)
    data.quantity, totals_ray = certificate.reconcile_totals(lines, data.quantity, problem.rounding)
    plan, slack = results.plan(lines), results.slack(lines)
    paid = (abs(data.cost) * plan).sum(axis=1) + abs(results.objective)
    costs_the_same = (
        abs(certificate.objective_of(data, plan, slack) - results.objective) <= _SAME_COST * paid
    )
    is_optimal = certificate.proves_optimal(data, plan, slack, results.duals, solved_exactly=True)
    holds = {
        Status.OPTIMAL: costs_the_same & is_optimal,
        Status.INFEASIBLE: totals_ray.any(axis=1)
        | certificate.proves_infeasible(data, results.duals),
        Status.UNBOUNDED: has_ray(data, solve_aside)
        if (results.status == Status.UNBOUNDED).any()
        else True,
    }
    return np.select([results.status == status for status in holds], list(holds.values()), True)


def _whole_plan_still_holds(data: Dense, results: Results) -> Array:
    """A search leaves no proof, so only the plan and its cost can be checked."""
    data, plan = whole.rounded_inward(data), results.plan(data.lines)
    cost, paid = whole.cost_of_plan(data, plan)
    holds = whole.is_whole_plan(data, plan) & (abs(cost - results.objective) <= _SAME_COST * paid)
    return holds | ~has_plan(results.status)
