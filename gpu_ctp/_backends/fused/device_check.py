"""The self-test of one build of the kernel: three problems with the user's own lines and routes,
whose answers must pass the proofs on the host."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpu_ctp._backends import choice, driver, scaling
from gpu_ctp._backends.fused.layout import Layout
from gpu_ctp._backends.options import Options
from gpu_ctp._core import certificate
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import STATUS_NAMES, Status

#: The routes that the problems are made from. More would only make a large model's test slow.
_USED_ROUTES, _NODES = 24, 200


def find_fault(
    solve: Callable[[Problem, Options], Results], problem: Problem, options: Options
) -> str | None:
    lines = problem.lines
    data = _problems(lines, options.layout)
    plain = Options(
        options.method, devices=options.devices, layout=options.layout, max_nodes=_NODES
    )
    found = solve(scaling.for_engines(problem_of(data, integer=problem.integer)), plain)
    scaling.scale_back(found, lines)
    data = data.without_closed_costs()
    if problem.integer:
        return _find_whole_fault(data, found)
    is_a_basis = ((found.basis >= 0) & (found.basis < lines.cells + 3 * lines.count)).all()
    if is_a_basis and found.status.max() <= Status.INFEASIBLE:
        plan, slack = found.plan(lines), found.slack(lines)
        is_optimal = certificate.proves_optimal(data, plan, slack, found.duals)
        is_optimal &= np.isclose(found.objective, certificate.objective_of(data, plan, slack), 1e-9)
        is_infeasible = certificate.proves_infeasible(data, found.duals)
        if np.all(np.where(found.status == Status.OPTIMAL, is_optimal, is_infeasible)):
            return None
    statuses = [dict(enumerate(STATUS_NAMES)).get(code, "none") for code in found.status.tolist()]
    return f"method {options.method!r} gave {statuses} and {found.objective}, which do not prove"


def _find_whole_fault(data: Dense, found: Results) -> str | None:
    """A search leaves no proof to check, so the host's search must give the same."""
    options = Options("auto", max_nodes=_NODES)
    expected = driver.run(problem_of(data, integer=True), choice.host_backend(), options).results
    are_done = (found.status <= Status.INFEASIBLE) & (expected.status <= Status.INFEASIBLE)
    are_same = np.isclose(found.objective, expected.objective, 2e-9, 0, equal_nan=True)
    if are_done.any() and (are_same & (found.status == expected.status))[are_done].all():
        return None
    return f"it gave {found.objective} in whole numbers, and the host {expected.objective}"


def _problems(lines: Lines, layout: Layout) -> Dense:
    """One without capacities, one with tight ones, and one in which nothing can be carried."""
    rng = np.random.default_rng(0)
    listed = np.arange(lines.cells)
    if not layout.is_grid:
        listed = np.flatnonzero(layout.tables["place_of_cell"] >= 0)
    plan, cost = np.zeros((1, lines.cells)), np.full((1, lines.cells), np.inf)
    plan[0, rng.choice(listed, _USED_ROUTES)] = rng.integers(1, 9, _USED_ROUTES)
    cost[0, listed] = 1 + rng.random(len(listed))
    capacity = np.concatenate([plan + np.inf, plan + 1, 0 * plan])
    quantity = np.repeat(lines.totals(plan), 3, axis=0)
    data = Dense(lines, np.repeat(cost, 3, axis=0), capacity, None, quantity)
    return data if layout.is_grid else replace(data, minimum=plan // 4 * [[1], [1], [0]])
