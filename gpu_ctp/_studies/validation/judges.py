"""Two solvers that share no code with the backends. Each takes one problem, as Dense with its
closed costs removed, and returns a status name and an objective, or None if it cannot judge."""

from fractions import Fraction

import numpy as np
from scipy import optimize, sparse

import cpu_reference
from gpu_ctp._core.problem import Dense

Answer = tuple[str, float]

_HIGHS_STATUS = {0: "optimal", 2: "infeasible", 3: "unbounded"}


def highs(data: Dense) -> Answer | None:
    """HiGHS's tolerances are absolute, so typical costs and margins are scaled to about one."""
    lines, cells = data.lines, np.arange(data.lines.cells)
    rows, columns = np.concatenate(lines.of_cells(cells)), np.tile(cells, len(lines.shape))
    has_slack, has_surplus = np.isfinite(lines.ceiling), lines.floor == 0
    identity = sparse.eye_array(lines.count, format="csc")
    of_cells = sparse.coo_array((np.ones(len(rows)), (rows, columns)))
    matrix = sparse.hstack([of_cells, identity[:, has_slack], -identity[:, has_surplus]])
    cost = np.concatenate([data.cost[0], lines.ceiling[has_slack], np.zeros(has_surplus.sum())])
    upper = np.concatenate([data.capacity[0], np.full(len(cost) - lines.cells, np.inf)])

    cost_unit, flow_unit = _typical(cost), _typical(data.margin)
    result = optimize.linprog(
        cost / cost_unit,
        A_eq=matrix,
        b_eq=data.margin[0] / flow_unit,
        bounds=np.column_stack([np.zeros(len(cost)), upper / flow_unit]),
        options={
            "presolve": False,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        },
    )
    if result.status not in _HIGHS_STATUS:
        return None
    objective = result.fun * cost_unit * flow_unit if result.status == 0 else np.nan
    return _HIGHS_STATUS[result.status], objective


def _typical(values: np.ndarray) -> float:
    sizes = abs(values[values != 0])
    return 2.0 ** round(np.log2(np.quantile(sizes, 0.25, method="lower"))) if len(sizes) else 1.0


def reference(data: Dense, exact: bool) -> Answer | None:
    """`cpu_reference` takes equalities only, so slack gets a dummy member on each axis: a line's
    slack is its cell with the dummies of all other axes. That cannot express ">=" lines."""
    lines = data.lines
    if (lines.floor == 0).any():
        return None
    cost, capacity = data.cost.reshape(lines.shape), data.capacity.reshape(lines.shape)
    margins = [[Fraction(value) for value in own] for own in lines.split(data.margin[0])]
    for axis in lines.exact_axes[1:]:  # totals that floats call equal must be so in fractions too
        total, target = sum(margins[axis]), sum(margins[lines.exact_axes[0]])
        if total and abs(total - target) <= 1e-12 * target:
            margins[axis] = [value * target / total for value in margins[axis]]

    if len(lines.exact_axes) < len(lines.shape):
        cost = np.pad(cost, (0, 1), constant_values=np.inf)
        capacity = np.pad(capacity, (0, 1), constant_values=np.inf)
        cost[lines.shape] = 0
        for axis, prices in enumerate(lines.split(lines.ceiling)):
            np.moveaxis(cost, axis, -1)[(-1,) * (len(lines.shape) - 1)][:-1] = prices
        everything = sum(map(sum, margins))
        margins = [[*own, everything - sum(own)] for own in margins]  # type: ignore[list-item]
    result = cpu_reference.solve(cost, margins, capacity, method="sharma-bansal", exact=exact)
    return result.status, float(result.objective)
