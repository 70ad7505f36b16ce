"""Solves one problem exactly, from where an engine gave up, and rounds the answer to float64."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gpu_ctp._backends.exact.simplex import ExactSimplex, OutOfPivots, Unbounded, as_integers
from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status

#: Integer operations to spend on one problem, about a minute's worth, before giving up.
_WORK = 3 * 10**8
#: Each so many lines with fractional weights make the numbers as much longer again.
_LINES_PER_LENGTH = 16


def rescue(problem: Problem, failed: Results, max_iterations: int) -> Results:
    """`failed` is the host result of this one problem. It comes back as it is if nothing helps."""
    lines, spent = problem.lines, int(failed.iterations[0])
    work = _WORK // (1 + int((~lines.is_whole).sum()) // _LINES_PER_LENGTH)
    affordable = work // (lines.cells + 4 * lines.count**2) - lines.count
    if affordable <= 0:
        return failed
    data = problem.dense().without_closed_costs()
    data.quantity, _ = certificate.reconcile_totals(lines, data.quantity, problem.rounding)
    simplex = ExactSimplex(data, min(affordable, max_iterations - spent))
    simplex.start_from(failed.basis[0].tolist(), failed.full_cells[: failed.full_count[0]].tolist())
    try:
        with np.errstate(all="ignore"):
            result = _solve(data, simplex)
    except OutOfPivots:
        if simplex.pivots + spent >= max_iterations:
            failed.status[0] = Status.ITERATION_LIMIT
        result = None
    except OverflowError:  # the answer is past the range of float64
        result = None
    result = result or failed
    result.iterations[0] = spent + simplex.pivots
    return result


def _solve(data: Dense, simplex: ExactSimplex) -> Results | None:
    lines = data.lines
    if (ray := simplex.find_feasible()) is not None:
        result = _vertex(data, simplex, Status.INFEASIBLE)
        result.duals[0] = ray / (1 << max(abs(ray)).bit_length())
        result.duals = certificate.settle_ray(lines, result.duals)
        return result if certificate.proves_infeasible(data, result.duals)[0] else None
    start = _vertex(data, simplex, Status.UNBOUNDED)
    with suppress(Unbounded):
        return _proved_optimum(data, simplex)
    return (
        start
        if certificate.proves_feasible(data, start.plan(lines), start.slack(lines))[0]
        else None
    )


def _proved_optimum(data: Dense, simplex: ExactSimplex) -> Results | None:
    lines, fallback = data.lines, None
    for result in _optima(data, simplex):
        answer = data, result.plan(lines), result.slack(lines)
        result.objective = certificate.objective_of(*answer)
        if certificate.proves_optimal(*answer, result.duals)[0]:
            return result
        if certificate.proves_optimal(*answer, result.duals, solved_exactly=True)[0]:
            fallback = result
    return fallback


def _optima(data: Dense, simplex: ExactSimplex) -> Iterator[Results]:
    """An optimum, and then one with duals as small as can be found.

    A big-M cell that is basic at zero makes duals too large for float64 to show the small costs.
    Capping costs keeps them small, and changes nothing if the plan avoids every capped cell.
    """
    lines = data.lines
    cost = np.concatenate([data.cost[0], lines.slack_prices, np.zeros(2 * lines.count)])

    def used() -> Array:
        in_basis = simplex.basis[simplex.values() != 0]
        return np.concatenate([in_basis, *map(np.flatnonzero, (simplex.full, simplex.least))])

    yield _optimum(data, simplex, cost)
    cap = 16 * max(abs(cost[used()]).max(initial=0), certificate.smallest_magnitude(cost[None])[0])
    while cap < cost.max():
        with suppress(Unbounded):  # a cycle may pay at the lower costs
            result = _optimum(data, simplex, np.minimum(cost, cap))
            if (cost[used()] <= cap).all():
                yield result
                return
        cap *= 256


def _optimum(data: Dense, simplex: ExactSimplex, cost: Array) -> Results:
    whole_cost, divisor = as_integers(cost)
    # Normalised before rounding, when it loses nothing.
    duals = certificate.normalised_duals(
        data.lines, data.quantity, simplex.optimise(whole_cost)[None]
    )
    result = _vertex(data, simplex, Status.OPTIMAL)
    result.duals[:] = duals / (divisor * simplex.determinant)
    return result


def _vertex(data: Dense, simplex: ExactSimplex, status: Status) -> Results:
    lines = data.lines
    result, full = Results.empty(1, lines.count), simplex.full[None, : lines.cells]
    result.status[0], result.objective[0], result.duals[0] = status, np.nan, 0
    held = None
    if data.minimum is not None:
        held = (data.minimum > 0) & ~full & ~np.isin(np.arange(lines.cells), simplex.basis)
    result.set_pool(full, data.capacity, held, data.minimum)
    # Leeway is reported as what it is: an artificial at zero, and a line off by rounding.
    leeway = simplex.leeway[simplex.basis]
    artificial = lines.cells + 2 * lines.count + (simplex.basis - lines.cells) % lines.count
    result.basis[0] = np.where(leeway, artificial, simplex.basis)
    result.values[0] = simplex.flows()
    return result
