"""The part of certificates.py for lines with weights, on a dense matrix in long double.

An UNBOUNDED has no public certificate, so HiGHS or exact arithmetic must judge it.
"""

from copy import copy

import numpy as np

from bench.statement import Array, Statement
from gpu_ctp import Solution, Status

TOLERANCE = 1e-9
#: A sum within this share of its terms may be zero but for rounding.
_ROUNDING = 1e-13


def wrong_weighted_certificates(lp: Statement, solution: Solution) -> Array:
    is_used = ((lp.capacity > 0) | (lp.minimum > 0)).any(axis=0)
    plan, matrix = lp.per_cell(solution.plan()), lp.matrix()[:, is_used]
    is_stray, plan = (plan[:, ~is_used] != 0).any(1), plan[:, is_used]
    lp = copy(lp)
    lp.cost, lp.capacity, lp.minimum = (a[:, is_used] for a in (lp.cost, lp.capacity, lp.minimum))
    status, most = np.atleast_1d(solution.status), _most_flow(lp, matrix)
    holds = np.select(
        [status == Status.OPTIMAL, status == Status.INFEASIBLE],
        [
            _is_optimal(lp, matrix, most, plan, solution) & ~is_stray,
            _is_infeasible(lp, matrix, most, lp.per_line(solution.farkas)),
        ],
        True,
    )
    return np.flatnonzero(~holds)


def _most_flow(lp: Statement, matrix: Array) -> Array:
    """By each cell's capacity, and by the lines whose weights all have one sign."""
    most = lp.capacity.copy()
    is_hard = ~lp.at_most[0] & np.isinf(lp.price[0])
    for line, weights in enumerate(matrix):
        if (not lp.may_exceed[0, line] and (weights >= 0).all()) or (
            is_hard[line] and (weights <= 0).all()
        ):
            cells = np.flatnonzero(weights)
            most[:, cells] = np.minimum(most[:, cells], lp.quantity[:, [line]] / weights[cells])
    return np.maximum(most, lp.minimum)


def _is_optimal(
    lp: Statement, matrix: Array, most: Array, plan: Array, solution: Solution
) -> Array:
    duals, shortfall = lp.sign * lp.per_line(solution.duals), lp.per_line(solution.shortfall)
    over, sizes = plan @ matrix.T + shortfall - lp.quantity, plan @ abs(matrix.T) + abs(lp.quantity)
    lines_hold = ((over <= TOLERANCE * sizes) | lp.may_exceed) & (
        (over >= -TOLERANCE * sizes) | lp.at_most
    )
    lines_hold &= (shortfall >= 0) & (duals <= np.where(lp.at_most, 0, lp.price))
    lines_hold &= (duals >= 0) | ~lp.may_exceed
    cells_hold = (plan >= lp.minimum) & (plan <= lp.capacity)

    reduced, terms = lp.cost - duals @ matrix, abs(lp.cost) + abs(duals) @ abs(matrix)
    best = np.where(reduced >= 0, lp.minimum, np.where(-reduced <= _ROUNDING * terms, plan, most))
    penalty = np.where(shortfall > 0, shortfall * lp.price, 0).sum(1)
    primal, paid = (lp.cost * plan).sum(1) + penalty, abs(lp.cost * plan).sum(1) + penalty
    bound = (duals * lp.quantity).sum(1) + (reduced * best).sum(1)
    rounding = 1e-15 * ((abs(duals) * sizes).sum(1) + (terms * best).sum(1))
    gap_closed = (abs(primal - bound) <= TOLERANCE * paid + rounding) & np.isfinite(bound)
    reported = abs(primal - lp.sign * solution.objective) <= TOLERANCE * paid
    return lines_hold.all(1) & cells_hold.all(1) & gap_closed & reported


def _is_infeasible(lp: Statement, matrix: Array, most: Array, ray: Array) -> Array:
    may_fall_short = lp.at_most | np.isfinite(lp.price)
    signs = ((ray <= 0) | ~may_fall_short) & ((ray >= 0) | ~lp.may_exceed)
    weight, terms = ray @ matrix, abs(ray) @ abs(matrix)
    can_give = (weight * np.where(weight > _ROUNDING * terms, most, lp.minimum)).sum(1)
    has_no_room = (lp.minimum > lp.capacity).any(1)
    return has_no_room | (signs.all(1) & ((ray * lp.quantity).sum(1) > can_give))
