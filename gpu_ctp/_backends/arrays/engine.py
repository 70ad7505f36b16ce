"""From problems to checked results on the array engine, a chunk at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ctp._backends.arrays.feasible import finds_plan
from gpu_ctp._backends.arrays.primal import Outcome, primal_simplex
from gpu_ctp._backends.arrays.shifted import shift_minimums
from gpu_ctp._backends.arrays.starts import greedy_start
from gpu_ctp._backends.arrays.state import State
from gpu_ctp._backends.options import Options, stall_limit
from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array, namespace
from gpu_ctp._core.problem import Dense, Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import BAD_INPUT, Status
from gpu_ctp._core.tolerances import FLOW_NOISE, INVERSE_ZERO
from gpu_ctp._core.values import has_valid_values


def solve(problem: Problem, options: Options, xp: Any, chunk_numbers: int) -> Results:
    """`chunk_numbers` bounds the size of each working array."""
    lines = problem.lines
    parts = []
    for rows in chunks(problem.count, chunk_numbers // (lines.cells + lines.count**2)):
        warm = options.warm_for(rows)
        # Masked-out lanes divide by zero and subtract infinities; nothing unchecked is reported.
        with np.errstate(all="ignore"):
            part = _solve_chunk(problem.select(rows), options, warm and warm.moved(xp), xp)
        parts.append((rows, part.moved(problem.xp)))
        if options.progress and rows.stop < problem.count:
            options.progress(rows.stop, problem.count)
    results = Results.empty(problem.count, lines.count, xp=problem.xp)
    results.fill(parts)
    return results


def _solve_chunk(problem: Problem, options: Options, warm: Results | None, xp: Any) -> Results:
    lines, given = problem.lines, problem.dense(xp)
    valid = has_valid_values(given)
    if not valid.all():
        no_basis = xp.full(given.quantity.shape, lines.cells)
        result = _vertex(given, no_basis, given.quantity, given.cost < -np.inf)
        result.status[:] = xp.where(valid, int(Status.NUMERICAL_ERROR), BAD_INPUT)
        return result
    data = given.without_closed_costs()
    misplaced = certificate.misplaced_minimums(data).any(axis=1)
    if options.start_only:
        result = _vertex(data, *greedy_start(shift_minimums(data), options.method == "vogel4"))
        result.objective = (result.plan(lines) * data.cost).sum(axis=1)
        result.status[misplaced], result.objective[misplaced] = int(Status.INFEASIBLE), np.nan
        return result

    data.quantity, totals_ray = certificate.reconcile_totals(lines, data.quantity, problem.rounding)
    unbounded = xp.zeros(problem.count, bool)
    if not lines.bounding_limits and not lines.has_weights:
        unbounded = certificate.unbounded_cells(data).any(axis=1)
        data.cost = data.cost * ~unbounded[:, None]
    shifted = shift_minimums(data)
    if warm is None:
        basis, _, full = greedy_start(shifted, options.method == "vogel4")
    else:
        basis, full = _warm_vertex(data, warm)
    state = State.at_vertex(shifted, basis, full)
    result = _pivot_and_prove(data, state, options, unbounded)

    refused = misplaced | (totals_ray != 0).any(axis=1)
    result.status[refused], result.objective[refused] = int(Status.INFEASIBLE), np.nan
    result.duals[refused] = totals_ray[refused]

    # The careful path: a fresh inverse, and on from there.
    if len(failed := xp.flatnonzero(result.status == int(Status.NUMERICAL_ERROR))):
        state = state.select(failed)
        state.rebuild()
        again = _pivot_and_prove(data.select(failed), state, options, unbounded[failed])
        result.fill([(failed, again)])
    return result


def _warm_vertex(data: Dense, warm: Results) -> tuple[Array, Array]:
    xp = namespace(data.quantity)
    owner, positions = warm.full_entries()
    full = xp.zeros((len(warm), data.lines.cells), bool)
    full[owner, warm.full_cells[positions]] = True
    return xp.broadcast_to(warm.basis, data.quantity.shape), full


def _pivot_and_prove(data: Dense, state: State, options: Options, unbounded: Array) -> Results:
    xp, lines = state.xp, data.lines
    stalled = int(state.iterations.max()) + stall_limit(lines, is_dual=False)
    outcome, last_duals = primal_simplex(state, min(options.max_iterations, stalled))

    state.refresh_values()
    upper = state.of_basics(state.upper)
    values = xp.where(state.values < upper * (1 - FLOW_NOISE), xp.maximum(state.values, 0.0), upper)
    result = _vertex(data, state.basis, values, state.side[:, : lines.cells] < 0)
    plan, slack = result.plan(lines), result.slack(lines)
    duals = certificate.settle_duals(lines, data.quantity, state.final_duals())
    ray = certificate.settle_ray(
        lines, xp.where(xp.abs(last_duals) > INVERSE_ZERO, last_duals, 0.0)
    )

    surplus = result.surplus(lines)
    miss = data.quantity - lines.totals(plan) - slack + surplus
    sizes = lines.sizes(data.quantity, plan) if lines.has_weights else state.scale
    overlooked = state.overlooked_flow(values, miss, sizes)

    finished = outcome == int(Outcome.FINISHED)
    optimal = finished & ~unbounded
    optimal &= certificate.proves_optimal(data, plan, slack, duals, overlooked=overlooked)
    infeasible = outcome == int(Outcome.NO_FEASIBLE_PLAN)
    if infeasible.any():
        infeasible &= certificate.proves_infeasible(data, ray)
    if unbounded.any():
        unbounded = unbounded & finished & certificate.proves_feasible(data, plan, slack)
    has_plan = finds_plan(state, values, miss, sizes, surplus, optimal | unbounded)
    optimal, unbounded = optimal & has_plan, unbounded & has_plan
    stopped = outcome == int(Outcome.OUT_OF_ITERATIONS)

    result.status[:] = int(Status.NUMERICAL_ERROR)
    result.status[stopped & (state.iterations >= options.max_iterations)] = int(
        Status.ITERATION_LIMIT
    )
    result.status[optimal] = int(Status.OPTIMAL)
    result.status[infeasible] = int(Status.INFEASIBLE)
    result.status[unbounded] = int(Status.UNBOUNDED)
    return replace(
        result,
        objective=xp.where(optimal, certificate.objective_of(data, plan, slack), np.nan),
        duals=xp.where(optimal[:, None], duals, xp.where(infeasible[:, None], ray, 0.0)),
        iterations=state.iterations.astype(np.int32),
    )


def _vertex(data: Dense, basis: Array, values: Array, full: Array) -> Results:
    """`values` are flows above the minimums, and the result's include them."""
    xp, lines = namespace(values), data.lines
    result = Results.empty(len(values), lines.count, xp=xp)
    result.status[:], result.objective[:], result.iterations[:], result.duals[:] = 0, 0.0, 0, 0.0
    result.basis, result.values = basis.astype(np.int32), values
    if data.minimum is None:
        result.set_pool(full, data.capacity)
        return result

    is_cell, cells = basis < lines.cells, (xp.arange(len(values))[:, None], basis % lines.cells)
    least, most = data.minimum[cells], data.capacity[cells]
    flows = xp.where(values >= most - least, most, xp.minimum(least + values, most))
    result.values = xp.where(is_cell, flows, values)
    held = (data.minimum > 0) & ~full
    problems, rows = xp.nonzero(is_cell)
    held[problems, basis[problems, rows]] = False
    result.set_pool(full, data.capacity, held, data.minimum)
    return result
