"""Why one problem has no end: the route, or the cycle of routes, that pays without limit."""

from dataclasses import replace

import numpy as np

from gpu_ctp._backends.driver import solve_aside
from gpu_ctp._backends.endless import paying_rays
from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import format_number
from gpu_ctp._core.problem import Dense
from gpu_ctp._solver.names import Names, listed

#: Each route that is tried without takes a solve.
_MOST_TRIALS = 200


def why_unbounded(data: Dense, names: Names) -> str:
    """`data` is the problem's, without closed costs."""
    ray = _one_cycle(data) if data.lines.has_weights else certificate.unbounded_cells(data)[0]
    cells, maximize = np.flatnonzero(ray), data.ledger.maximize
    if not len(cells):
        return "Unbounded: some cycle of routes pays, if only by a rounding. Give them capacities."
    if len(cells) == 1 or not data.lines.has_weights:
        return (
            f"Unbounded: route {names.route(int(cells[0]))} has "
            f"{'a profit' if maximize else 'a negative cost'} and no capacity, and all its lines "
            "may exceed their quantities. Give it a capacity, or one of its lines the sense <= or "
            "==."
        )
    gain = format_number(float(-data.cost[0] @ ray / ray.max()))
    return (
        f"Unbounded: flow on these routes together can grow without end, and "
        f"{'earns' if maximize else 'saves'} {gain} for each unit on the busiest: "
        f"{listed([names.route(cell) for cell in cells.tolist()])}. Check their "
        f"{'profits' if maximize else 'costs'} and yields, or give one a capacity."
    )


def _one_cycle(data: Dense) -> Array:
    """A ray may be several at once, so routes are closed for as long as the rest still pay."""
    ray = paying_rays(data, solve_aside)[0]
    for cell in np.flatnonzero(ray)[:_MOST_TRIALS]:
        if ray[cell]:
            capacity = np.where((ray > 0) & (np.arange(len(ray)) != cell), np.inf, 0.0)
            fewer = paying_rays(replace(data, capacity=capacity[None]), solve_aside)[0]
            ray = fewer if fewer.any() else ray
    return ray
