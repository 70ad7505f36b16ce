"""Algorithm 2 of Zitouni and Achache (2017), and its n-index form by Sharma and Bansal."""

from collections.abc import Callable
from math import inf

import numpy as np

from cpu_reference._linear import complete_basis, solve_system
from cpu_reference._problem import Array, Problem, Unbounded
from cpu_reference._trace import Step

#: Chooses the entering cell from the violations of optimality, given which cells are full.
Pricing = Callable[[Array, Array], int]


def first_violation(violation: Array, is_full: Array) -> int:
    """Procedure P4: the leftmost among the empty cells, or failing that among the full ones."""
    among_empty = (violation > 0) & ~is_full
    return int((among_empty if among_empty.any() else violation > 0).argmax())


def largest_violation(violation: Array, is_full: Array) -> int:
    return int(violation.argmax())


def interesting_cells(problem: Problem, flow: Array) -> list[int]:
    return np.flatnonzero((flow > 0) & (flow < problem.capacity)).tolist()


def improve(
    problem: Problem, flow: Array, cells: list[int], pricing: Pricing, trace: list[Step]
) -> Array:
    """Phase 2: makes the basic solution `flow` optimal in place, and returns its potentials.

    The papers prove convergence only without degeneracy. After a long run of steps of length
    zero this follows Bland's rule, which cannot cycle.
    """
    basis, stalled = complete_basis(problem, cells), 0
    while True:
        columns = problem.columns(basis)
        potentials = solve_system(problem, columns.T, problem.cost[basis])
        trace.append(Step("potentials", problem.per_index(potentials)))

        is_full = flow == problem.capacity
        violation = problem.reduced_costs(potentials) * np.where(is_full, 1, -1)
        violation[basis] = violation[problem.capacity == 0] = 0
        if not (violation > 0).any():
            return potentials
        blands_rule = stalled > 2 * problem.rank
        entering = int((violation > 0).argmax()) if blands_rule else pricing(violation, is_full)

        # P5: the cycle is the entering cell and the basic changes that keep every margin.
        cycle = [*basis, entering]
        change = solve_system(problem, columns, -problem.columns([entering])[:, 0])
        change = np.append(change, 1) * (-1 if is_full[entering] else 1)

        # P6: the longest step within all bounds, those of the entering cell included.
        theta, leaving = min(
            ((problem.capacity[cell] - flow[cell] if rate > 0 else flow[cell]) / abs(rate), cell)
            for cell, rate in zip(cycle, change, strict=True)
            if abs(rate) > problem.tolerance
        )
        if theta == inf:
            raise Unbounded
        flow[cycle] += theta * change
        _snap_to_bounds(problem, flow, cycle)
        basis = [cell for cell in cycle if cell != leaving]
        stalled = stalled + 1 if theta == 0 else 0
        trace.append(Step("pivot", theta, problem.indices(entering), problem.indices(leaving)))


def _snap_to_bounds(problem: Problem, flow: Array, cells: list[int]) -> None:
    noise = problem.flow_tolerance / 100
    for cell in [] if problem.exact else cells:
        if flow[cell] <= noise:
            flow[cell] = 0
        elif flow[cell] >= problem.capacity[cell] - noise:
            flow[cell] = problem.capacity[cell]


def place_the_rest(problem: Problem, flow: Array, pricing: Pricing, trace: list[Step]) -> bool:
    """Phase 1, step 2: completes a stalled start in place. Returns False if none is feasible.

    P3 adds a fictitious point to each index, with the unplaced quantity xi as its margin. A very
    large M on the paths through such points would cost digits, so this minimises their flow.
    """
    unplaced = problem.margin - problem.carried(flow)
    rest = problem.per_index(unplaced * (unplaced > problem.flow_tolerance / 100))
    xi = sum(rest[0])
    real, corner = tuple(map(slice, problem.shape)), problem.shape
    shape = tuple(size + 1 for size in problem.shape)
    cost = problem.zeros(*shape) + 1
    capacity = problem.zeros(*shape) + inf
    table = problem.zeros(*shape)
    cost[real] = cost[corner] = 0
    capacity[real], table[real] = problem.capacity.reshape(corner), flow.reshape(corner)

    # Each source sends its rest to the fictitious points; the fictitious source serves the others.
    table[(real[0], *corner[1:])] = rest[0]
    while all(max(remaining) > 0 for remaining in rest[1:]):
        members = [
            next(i for i, left in enumerate(remaining) if left > 0) for remaining in rest[1:]
        ]
        amount = min(remaining[i] for remaining, i in zip(rest[1:], members, strict=True))
        table[(corner[0], *members)] = amount
        for remaining, i in zip(rest[1:], members, strict=True):
            remaining[i] -= amount

    extended = Problem(cost, [[*margin, xi] for margin in problem.margins], capacity, problem.exact)
    extended_flow = table.reshape(-1)
    improve(extended, extended_flow, interesting_cells(extended, extended_flow), pricing, trace)
    flow[:] = table[real].ravel()
    return bool(xi - table[corner] <= problem.flow_tolerance)
