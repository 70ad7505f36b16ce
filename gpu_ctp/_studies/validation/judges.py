"""Two solvers that share no code with the backends. Each takes one problem, as Dense with its
closed costs removed, and returns a status name and an objective, or None if it cannot judge."""

from fractions import Fraction
from typing import Any

import numpy as np
from scipy import optimize, sparse

import cpu_reference
from gpu_ctp._core.frame import choices_of
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.status import STATUS_NAMES, Status
from gpu_ctp._model.model import Model
from gpu_ctp._solver.solve import solve_problem

Answer = tuple[str, float]

_HIGHS_STATUS = {0: "optimal", 2: "infeasible", 3: "unbounded"}
_MIP_SECONDS, _MIP_NODES = 20, 5000
_MOST_REFERENCE_LINES, _MOST_REFERENCE_CHOICES = 100, 6


def highs(data: Dense, integer: bool = False) -> Answer | None:
    """HiGHS's tolerances are absolute, so typical costs and margins are scaled to about one."""
    lines = data.lines
    has_slack, has_surplus = np.isfinite(lines.ceiling), lines.floor == 0
    identity = sparse.eye_array(lines.count, format="csc")
    of_cells = lines.incidence.columns().sparse()
    matrix = sparse.hstack([of_cells, identity[:, has_slack], -identity[:, has_surplus]])
    cost = np.concatenate([data.cost[0], lines.ceiling[has_slack], np.zeros(has_surplus.sum())])
    upper = np.concatenate([data.capacity[0], np.full(len(cost) - lines.cells, np.inf)])
    lower = np.zeros(len(cost))
    lower[: lines.cells] = data.least

    cost_unit, flow_unit = _typical(cost), 1.0 if integer else _typical(data.quantity)
    result = optimize.linprog(
        cost / cost_unit,
        A_eq=matrix,
        b_eq=data.quantity[0] / flow_unit,
        bounds=np.column_stack([lower, upper]) / flow_unit,
        integrality=(np.arange(len(cost)) < lines.cells) * integer,
        options=({"mip_rel_gap": 0, "time_limit": _MIP_SECONDS} if integer else {})
        | {
            "presolve": False,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        },
    )
    if result.status not in _HIGHS_STATUS:
        return None
    objective = result.fun * cost_unit * flow_unit if result.status == 0 else np.nan
    return _HIGHS_STATUS[result.status], objective


def with_choices(problem: Problem, with_reference: bool) -> dict[str, Answer | None]:
    """HiGHS gets our statement of the program; only the reference reads the model itself."""
    found = solve_problem(
        problem, backend="highs", max_nodes=_MIP_NODES if problem.is_searched else None
    )
    answers: dict[str, Answer | None] = {}
    if found.status <= Status.UNBOUNDED:
        answers["highs"] = STATUS_NAMES[found.status], float(found._results.objective[0])
    choices = choices_of(problem)
    is_whole = problem.integer or choices.whole is not None
    if (
        with_reference
        and choices.count <= _MOST_REFERENCE_CHOICES
        and choices.kept is None
        and not is_whole
    ):
        result = cpu_reference.solve(
            **Model._of(problem, None, "").arguments(), method="sharma-bansal"
        )
        answers["reference"] = result.status, problem.ledger.stated(float(result.objective))
    return answers


def _typical(values: np.ndarray) -> float:
    sizes = abs(values[values != 0])
    return 2.0 ** round(np.log2(np.quantile(sizes, 0.25, method="lower"))) if len(sizes) else 1.0


def reference(data: Dense, exact: bool, integer: bool = False) -> Answer | None:
    """It needs full arrays, so it judges a list of routes only if that has weights."""
    lines = data.lines
    if lines.routes.keys is not None and not lines.has_weights:
        return None
    quantity = np.array([Fraction(value) for value in data.quantity[0]], object)
    for tie in lines.ties():  # totals that floats call equal must be so in fractions too
        target, total = quantity[tie.first].sum(), quantity[tie.second].sum()
        if total and not integer and abs(total - target) <= 1e-12 * target:
            quantity[tie.second] *= target / total

    if lines.has_weights:
        return _reference_by_lines(data, quantity, exact, integer)

    per_line = {
        "quantity": (quantity, 0),
        "sense": (lines.senses, "=="),
        "shortfall_cost": (lines.prices, np.inf),
    }
    per_line["where"] = np.ones(lines.count, bool), False
    limits = [
        {"axes": limit.axes}
        | {
            key: limit.lines.as_array(values[span], filler)
            for key, (values, filler) in per_line.items()
        }
        for limit, span in zip(lines.limits, lines.slices, strict=True)
    ]
    rules: dict[str, Any] = {"limits": limits}
    if lines.has_only_margins:  # so that equal margins take the papers' own path
        keys = {"margins": "quantity", "senses": "sense", "shortfall_cost": "shortfall_cost"}
        rules = {argument: [limit[key] for limit in limits] for argument, key in keys.items()}
    result = cpu_reference.solve(
        data.cost.reshape(lines.shape),
        capacity=data.capacity.reshape(lines.shape),
        minimum=None if data.minimum is None else data.minimum.reshape(lines.shape),
        method="sharma-bansal",
        exact=exact,
        integer=integer,
        **rules,
    )
    return result.status, float(result.objective)


def _reference_by_lines(
    data: Dense, quantity: np.ndarray, exact: bool, integer: bool
) -> Answer | None:
    """Each line as a limit of its own, on a single row of the routes that can carry something."""
    lines, least = data.lines, data.least + 0 * data.cost
    cells = np.union1d(np.flatnonzero((data.capacity[0] > 0) | (least[0] > 0)), [0])
    # It knows no rounding, so 0.1 * 3 would not fit into 0.3, and its search need not end.
    if lines.count > _MOST_REFERENCE_LINES or (
        integer and (np.isinf(data.capacity).any() or not lines.is_whole.all())
    ):
        return None
    rows = lines.incidence.columns(cells).sparse().toarray()
    keys = "weight", "quantity", "sense", "shortfall_cost"
    limits = [
        {"axes": (), **dict(zip(keys, line, strict=True))}
        for line in zip(rows, quantity, lines.senses, lines.prices, strict=True)
    ]
    result = cpu_reference.solve(
        data.cost[:, cells],
        capacity=data.capacity[:, cells],
        minimum=least[:, cells],
        limits=limits,
        method="sharma-bansal",
        exact=exact,
        integer=integer,
    )
    return result.status, float(result.objective)
