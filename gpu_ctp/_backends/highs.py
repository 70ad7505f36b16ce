"""The `highs` backend: each problem by SciPy's HiGHS, for what is beyond our own search or sizes.

The plan is checked here. That no better one exists is HiGHS's word.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from gpu_ctp._backends.options import NO_LIMIT, Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.program import Explicit, Found, Program
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.values import check_values

_STATUS = {0: Status.OPTIMAL, 1: Status.ITERATION_LIMIT, 2: Status.INFEASIBLE, 3: Status.UNBOUNDED}
_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
#: By this share a plan may cost more once it is cleaned of HiGHS's tolerances, and be optimal.
_ITS_TOLERANCE = 1e-6
_NOISE = 2.0**-43


def check(devices: tuple[int, ...] | None = None) -> None:
    """SciPy is always there."""


def describe() -> str:
    return "SciPy's HiGHS, one problem at a time"


def solve(problem: Problem, options: Options) -> Results:
    check_values(problem)
    parts = []
    for index in range(problem.count):
        if options.progress and index:
            options.progress(index, problem.count)
        parts.append((slice(index, index + 1), _solve_one(Program(problem.one(index)), options)))
    results = Results.empty(problem.count, problem.lines.count, 0, np, problem.search_width)
    results.fill(parts)
    return results


def _solve_one(program: Program, options: Options) -> Results:
    stated, frame = program.explicit(is_tight=True), program.frame
    # HiGHS's tolerances are absolute, so the usual cost is made about one.
    sizes = abs(stated.cost[stated.cost != 0])
    unit = 2.0 ** np.round(np.log2(np.quantile(sizes, 0.25, method="lower"))) if len(sizes) else 1.0
    stated = stated._replace(cost=stated.cost / unit)
    plan, bound, nodes, pivots, duals = np.zeros((1, len(frame.is_whole))), np.nan, 0, 0, None
    status, point = Status.OPTIMAL, None
    if stated.is_whole.any():
        status, point, bound, nodes = _search(stated, options)
    if status == Status.OPTIMAL or point is not None:
        result = _in_fractions(
            stated, point, NO_LIMIT if point is not None else options.max_iterations
        )
        pivots = result.nit
        if result.status != 0:
            status = (
                _STATUS.get(result.status, Status.NUMERICAL_ERROR)
                if point is None
                else Status.NUMERICAL_ERROR
            )
        else:
            plan[0] = program.rounded(_cleaned(stated, result.x))
            (cost,), (paid,) = program.cost_of(plan)
            allowed = max(options.gap * abs(cost), _ITS_TOLERANCE * max(paid, unit))
            if not program.is_plan(plan)[0]:
                status = Status.NUMERICAL_ERROR
            elif point is not None:
                status = Status.OPTIMAL if cost - bound * unit <= allowed else Status.FEASIBLE
            duals = np.empty(len(stated.quantity))
            duals[stated.is_equal] = result.eqlin.marginals
            duals[~stated.is_equal] = result.ineqlin.marginals
    if not np.isfinite(bound):
        bound = np.inf if status == Status.INFEASIBLE else -np.inf
    search = np.array([[bound * unit, max(nodes, 1)]])
    results = program.results(Found(np.array([status]), plan, np.array([pivots]), search))
    if status == Status.OPTIMAL and duals is not None and not program.problem.is_searched:
        results.duals[0] = duals * frame.factor * unit
    return results


def milp(
    cost: Array, settings: dict[str, Any], constraints: optimize.LinearConstraint, **arguments: Any
) -> Any:
    """SciPy's. HiGHS may miss a row by just its tolerance, and then reject its own answer. So after
    an error it is tried without the presolve, and with the rows in other units."""
    for presolve, factor in [(True, 1), (False, 1), (True, 3), (False, 7)]:
        rows = tuple(factor * part for part in (constraints.A, constraints.lb, constraints.ub))
        options = settings | {"presolve": presolve}
        result = optimize.milp(cost, constraints=rows, **arguments, options=options)
        if "Solve error" not in result.message:
            break
    return result


def _search(stated: Explicit, options: Options) -> tuple[Status, Array | None, float, int]:
    settings: dict[str, Any] = {"mip_rel_gap": options.gap}
    if options.has_node_limit:
        settings["node_limit"] = min(options.max_nodes, NO_LIMIT)
    lower = np.where(stated.is_equal, stated.quantity, -np.inf)
    arguments = {
        "integrality": stated.is_whole,
        "bounds": optimize.Bounds(stated.low, stated.high),
        "constraints": optimize.LinearConstraint(stated.matrix, lower, stated.quantity),
    }
    result = milp(stated.cost, settings, **arguments)
    status = _STATUS.get(result.status, Status.NUMERICAL_ERROR)
    nodes = int(result.get("mip_node_count") or 0)
    if status == Status.NUMERICAL_ERROR and options.has_node_limit and "limit" in result.message:
        status = Status.ITERATION_LIMIT
    elif status == Status.NUMERICAL_ERROR and "unbounded" in result.message:  # or infeasible
        has_plan = milp(0 * stated.cost, {}, **arguments).status == 0
        return Status.UNBOUNDED if has_plan else Status.INFEASIBLE, None, np.nan, nodes
    bound = result.get("mip_dual_bound")
    point = None if status == Status.UNBOUNDED else result.x
    return status, point, np.nan if bound is None else bound, nodes


def _in_fractions(stated: Explicit, point: Array | None, most_pivots: int) -> Any:
    """With the whole columns of `point` held exactly, so that nothing seeps through a switch."""
    bounds = np.column_stack([stated.low, stated.high])
    if point is not None:
        bounds[stated.is_whole] = point[stated.is_whole, None].round()
    rows, is_equal = sparse.csr_array(stated.matrix), stated.is_equal
    if (bounds[:, 0] > bounds[:, 1]).any():
        return optimize.OptimizeResult(status=2, nit=0)
    limits = rows[~is_equal], stated.quantity[~is_equal], rows[is_equal], stated.quantity[is_equal]
    for settings in _TIGHT, {"presolve": False}:  # its presolve takes some endless ones for empty
        limited = settings | {"maxiter": most_pivots}
        result = optimize.linprog(stated.cost, *limits, bounds, "highs-ds", options=limited)
        if result.status <= 1:
            break
    return result


def _cleaned(stated: Explicit, point: Array) -> Array:
    noise = _NOISE * abs(point).max()
    return np.where(point <= stated.low + noise, stated.low, np.minimum(point, stated.high))
