"""The float64 proofs for answers found outside the kernel, as array code over a batch.

All take problems `without_closed_costs`, and mirror `_kernel/proof/` and `state/load.h`.
"""

from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.tolerances import EVALUATION, PROOF, RAY_NOISE


def _columns(lines: Array, xp: Any) -> Any:
    """An index for these lines. A slice sums in the same order on every backend."""
    first, last = int(lines[0]), int(lines[-1])
    return slice(first, last + 1) if last - first + 1 == len(lines) else move(lines, xp)


def reconcile_totals(
    lines: Lines, quantity: Array, rounding: tuple[float, ...]
) -> tuple[Array, Array]:
    """The quantities with the sets of each tie scaled to one total, and a Farkas ray that is zero
    unless two totals are further apart than rounding explains."""
    xp = namespace(quantity)
    quantity, ray = quantity.copy(), xp.zeros(quantity.shape)
    for tie in lines.ties(rounding):
        precise, other = _columns(tie.first, xp), _columns(tie.second, xp)
        target, total = quantity[:, precise].sum(axis=1), quantity[:, other].sum(axis=1)
        size = xp.maximum(total, target)
        allowed = sum(rounding[limit] for limit in tie.limits)
        apart = (
            xp.abs(total - target) > (allowed + (size >= 2.0**53) * lines.count * 2.0**-52) * size
        )
        sign = (xp.sign(total - target) * (apart & ~(ray != 0).any(axis=1)))[:, None]
        ray[:, other] += sign
        ray[:, precise] -= sign
        scaled = ~apart & (total > 0)
        quantity[:, other] *= xp.where(scaled, target / xp.where(scaled, total, 1.0), 1.0)[:, None]
    return quantity, ray


def smallest_magnitude(rows: Array) -> Array:
    """Per row, the smallest magnitude that is not zero, or 1."""
    xp = namespace(rows)
    smallest = xp.where(rows != 0, xp.abs(rows), np.inf).min(axis=1)
    return xp.where(smallest < np.inf, smallest, 1.0)


def allowed_flow(data: Dense) -> Array:
    """The most that each cell's capacity and lines allow it to carry."""
    xp = namespace(data.quantity)
    sign = move(data.lines.cap_sign, xp)
    limits = xp.where(sign != 0, xp.maximum(sign * data.quantity, 0.0), np.inf)
    return xp.minimum(data.capacity, data.lines.combine(limits, xp.minimum, np.inf))


def unbounded_cells(data: Dense) -> Array:
    """For lines of ones. With weights it may take several cells: see `_backends/endless.py`."""
    return (data.cost < 0) & (allowed_flow(data) == np.inf)


def misplaced_minimums(data: Dense) -> Array:
    """The cells whose minimum is above their capacity, which is zero where they are closed."""
    return data.capacity < data.least


def _reach(data: Dense, with_costs: bool) -> Array:
    """The most that each cell needs to carry. Only a cell that pays exceeds all its quantities."""
    xp = namespace(data.quantity)
    reach = allowed = allowed_flow(data)
    if not data.lines.bounding_limits:
        reach = xp.minimum(allowed, data.lines.combine(data.quantity, xp.maximum))
        reach = xp.where(data.cost < 0, allowed, reach) if with_costs else reach
    return xp.maximum(reach, data.least)


def _weighted_reach(data: Dense, sizes: Array, is_noise: Array) -> Array:
    """Its twin is in `_kernel/proof/weighted.h`, which says why noise counts for less."""
    xp, allowed = namespace(sizes), allowed_flow(data)
    sizes = xp.maximum(sizes, smallest_magnitude(data.quantity)[:, None])
    usual = xp.minimum(allowed, data.lines.combine(sizes, xp.maximum))
    return xp.maximum(xp.where(is_noise, usual, allowed), data.least)


def normalised_duals(lines: Lines, quantity: Array, duals: Array) -> Array:
    """Zero on the largest line of the later set of each tie. `quantity` may have one row."""
    xp = namespace(duals)
    duals = duals.copy()
    for tie in reversed(lines.ties()):
        earlier, later = _columns(tie.first, xp), _columns(tie.second, xp)
        largest = quantity[:, later].argmax(axis=1)[:, None]
        shift = xp.take_along_axis(duals[:, later], largest, axis=1)
        duals[:, later] -= shift
        duals[:, earlier] += shift
    return duals


def settle_duals(lines: Lines, quantity: Array, duals: Array) -> Array:
    """Normalised, and within their bounds."""
    xp, duals = namespace(duals), normalised_duals(lines, quantity, duals)
    return xp.minimum(xp.maximum(duals, move(lines.floor, xp)), move(lines.ceiling, xp))


def settle_ray(lines: Lines, ray: Array) -> Array:
    """With the signs that the senses allow."""
    xp = namespace(ray)
    ceiling = np.where(np.isfinite(lines.ceiling), 0.0, np.inf)
    return xp.minimum(xp.maximum(ray, move(lines.floor, xp)), move(ceiling, xp))


def objective_of(data: Dense, plan: Array, slack: Array) -> Array:
    prices = move(data.lines.slack_prices, namespace(plan))
    return (data.cost * plan).sum(axis=1) + (prices * slack).sum(axis=1)


def proves_feasible(data: Dense, plan: Array, slack: Array) -> Array:
    xp = namespace(plan)
    floor, ceiling = move(data.lines.floor, xp), move(data.lines.ceiling, xp)
    over = data.lines.totals(plan) + slack - data.quantity
    sizes = data.lines.sizes(data.quantity, plan) if data.lines.has_weights else data.quantity
    allowed = PROOF * sizes
    meets = (over >= -allowed) & ((over <= allowed) | (floor == 0)) & (over < np.inf)
    meets &= (slack == 0) | ((slack > 0) & (ceiling < np.inf))
    return meets.all(axis=1) & ((plan >= data.least) & (plan <= data.capacity)).all(axis=1)


def proves_optimal(
    data: Dense,
    plan: Array,
    slack: Array,
    duals: Array,
    *,
    overlooked: Array = 0.0,
    solved_exactly: bool = False,
) -> Array:
    """Lines, bounds, reduced-cost signs and the gap, for settled duals.

    The gap is relative to what the plan pays, and includes `overlooked` flow at the dearest price.
    For a basis already proved in exact arithmetic it is relative to the duals' terms too, and
    leaves out their rounding, as float64 can show no more when those are far larger.
    """
    xp, lines = namespace(plan), data.lines
    smallest = smallest_magnitude(data.cost)
    reduced = data.cost - lines.spread(duals)
    terms = xp.abs(data.cost) + lines.incidence.magnitudes.spread(xp.abs(duals))
    prices, carried = move(lines.slack_prices, xp), lines.totals(plan)
    if lines.has_weights:
        size = lines.sizes(data.quantity, plan)
        reach = _weighted_reach(data, size, -reduced <= RAY_NOISE * terms)
    else:
        size, reach = xp.maximum(data.quantity, carried), _reach(data, True)
        terms += smallest[:, None]
    room = xp.where(reduced > 0, plan - data.least, xp.maximum(reach - plan, 0.0))
    at_right_bound = plan == xp.where(reduced > 0, data.least, data.capacity)
    signs_hold = (at_right_bound | (xp.abs(reduced) <= PROOF * terms)).all(axis=1)

    line_gap = xp.abs(duals) * (xp.abs(carried + slack - data.quantity) + EVALUATION * size)
    rounding = EVALUATION * terms if solved_exactly else 0.0
    gap = (xp.maximum(xp.abs(reduced) - rounding, 0.0) * room).sum(axis=1)
    gap += (line_gap + slack * xp.abs(prices - duals)).sum(axis=1)
    at_stake = (
        overlooked
        * lines.incidence.entries
        * xp.maximum(xp.abs(data.cost).max(axis=1), prices.max())
    )
    paid = (xp.abs(data.cost) * plan).sum(axis=1) + (prices * slack).sum(axis=1)
    scale = xp.where(paid > 0, paid, smallest * smallest_magnitude(data.quantity))
    if solved_exactly:
        scale = scale + (xp.abs(duals) * size).sum(axis=1)
    closed = (gap + at_stake <= PROOF * scale) & (at_stake <= PROOF * paid) & (scale < np.inf)
    return proves_feasible(data, plan, slack) & signs_hold & closed


def proves_infeasible(data: Dense, ray: Array) -> Array:
    """Farkas's lemma for a settled ray: the lines ask for more than the cells can give."""
    xp, weight = namespace(ray), data.lines.spread(ray)
    if data.lines.has_weights:
        of_cells = data.lines.incidence.magnitudes.spread(xp.abs(ray))
        is_noise = (weight > 0) & (weight <= RAY_NOISE * of_cells)
        reach = xp.where(is_noise, data.least, xp.maximum(allowed_flow(data), data.least))
        noise = RAY_NOISE + (weight * is_noise / xp.where(is_noise, of_cells, 1.0)).sum(axis=1)
        of_minimums = (of_cells * data.least).sum(axis=1)
    else:
        reach, noise, of_minimums = _reach(data, False), RAY_NOISE, 0.0
    given = weight * xp.where(weight > 0, reach, data.least)
    terms = xp.abs(ray * data.quantity).sum(axis=1) + xp.abs(given).sum(axis=1) + of_minimums
    is_proof = (ray * data.quantity).sum(axis=1) - given.sum(axis=1) > noise * terms
    return is_proof | misplaced_minimums(data).any(axis=1)
