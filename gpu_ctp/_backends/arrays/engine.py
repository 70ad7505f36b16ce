"""From problems to checked results on the array engine, a chunk at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ctp._backends.arrays.primal import Outcome, primal_simplex
from gpu_ctp._backends.arrays.starts import greedy_start
from gpu_ctp._backends.arrays.state import State
from gpu_ctp._backends.options import Options
from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array, namespace
from gpu_ctp._core.inputs import has_valid_values
from gpu_ctp._core.problem import Dense, Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import BAD_INPUT, Status
from gpu_ctp._core.tolerances import FLOW_NOISE, INVERSE_ZERO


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
    valid = has_valid_values(given.cost, given.capacity, given.margin)
    if not valid.all():
        result = _vertex(
            given, xp.zeros(given.margin.shape, int), given.margin, given.cost < -np.inf
        )
        result.status[:] = xp.where(valid, int(Status.NUMERICAL_ERROR), BAD_INPUT)
        return result
    data = given.without_closed_costs()
    if options.start_only:
        result = _vertex(data, *greedy_start(data, options.method == "vogel4"))
        result.objective = (result.plan(lines) * data.cost).sum(axis=1)
        return result

    data.margin, totals_ray = certificate.reconcile_totals(lines, data.margin, problem.rounding)
    unbounded = xp.zeros(problem.count, bool)
    if not lines.bounding_axes:
        unbounded = certificate.unbounded_cells(data).any(axis=1)
        data.cost = data.cost * ~unbounded[:, None]
    if warm is None:
        basis, _, full = greedy_start(data, options.method == "vogel4")
    else:
        basis, full = _warm_vertex(data, warm)
    state = State.at_vertex(data, basis, full)
    result = _pivot_and_prove(data, state, options, unbounded)

    apart = (totals_ray != 0).any(axis=1)
    result.status[apart], result.objective[apart] = int(Status.INFEASIBLE), np.nan
    result.duals[apart] = totals_ray[apart]

    # The careful path: a fresh inverse, and on from there.
    if len(failed := xp.flatnonzero(result.status == int(Status.NUMERICAL_ERROR))):
        state = state.select(failed)
        state.rebuild()
        again = _pivot_and_prove(data.select(failed), state, options, unbounded[failed])
        result.fill([(failed, again)])
    return result


def _warm_vertex(data: Dense, warm: Results) -> tuple[Array, Array]:
    xp = namespace(data.margin)
    owner, positions = warm.full_entries()
    full = xp.zeros((len(warm), data.lines.cells), bool)
    full[owner, warm.full_cells[positions]] = True
    return xp.broadcast_to(warm.basis, data.margin.shape), full


def _pivot_and_prove(data: Dense, state: State, options: Options, unbounded: Array) -> Results:
    xp, lines = state.xp, data.lines
    stall_limit = (
        int(state.iterations.max()) + 200 + lines.count * (50 + lines.count) + 10 * lines.cells
    )
    outcome, last_duals = primal_simplex(state, min(options.max_iterations, stall_limit))

    state.refresh_values()
    upper = state.of_basics(state.upper)
    values = xp.where(state.values < upper * (1 - FLOW_NOISE), xp.maximum(state.values, 0.0), upper)
    result = _vertex(data, state.basis, values, state.side[:, : lines.cells] < 0)
    plan, slack = result.plan(lines), result.slack(lines)
    duals = certificate.settle_duals(lines, data.margin, state.duals(state.of_basics(state.cost)))
    ray = certificate.settle_ray(
        lines, xp.where(xp.abs(last_duals) > INVERSE_ZERO, last_duals, 0.0)
    )

    miss = data.margin - lines.totals(plan) - slack + result.surplus(lines)
    overlooked = state.overlooked_flow(values, miss)

    finished = outcome == int(Outcome.FINISHED)
    optimal = finished & ~unbounded
    optimal &= certificate.proves_optimal(data, plan, slack, duals, overlooked=overlooked)
    infeasible = outcome == int(Outcome.NO_FEASIBLE_PLAN)
    if infeasible.any():
        infeasible &= certificate.proves_infeasible(data, ray)
    if unbounded.any():
        unbounded = unbounded & finished & certificate.proves_feasible(data, plan, slack)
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
    xp, count = namespace(values), len(values)
    problems, cells = xp.nonzero(full)
    full_count = full.sum(axis=1)
    return Results(
        status=xp.zeros(count, np.int8),
        objective=xp.zeros(count),
        iterations=xp.zeros(count, np.int32),
        values=values,
        duals=xp.zeros(values.shape),
        basis=basis.astype(np.int32),
        full_start=(xp.cumsum(full_count) - full_count).astype(np.int64),
        full_count=full_count.astype(np.int32),
        full_cells=cells.astype(np.int32),
        full_flows=data.capacity[problems, cells],
    )
