"""The greedy starts: least cost (2017, phase 1, step 1) and Vogel4 (2023 and 2026)."""

from math import inf

import numpy as np

from cpu_reference._problem import Array, Number, Problem
from cpu_reference._trace import Step


def _usable_by_cost(problem: Problem) -> Array:
    """The open cells that lie on some line, and on none that the minimums have overfilled."""
    on_lines = problem.lines_of >= 0
    is_overfull = (problem.margin < 0)[problem.lines_of] & on_lines
    usable = np.flatnonzero((problem.capacity > 0) & on_lines.any(1) & ~is_overfull.any(1))
    return usable[np.argsort(problem.cost[usable], kind="stable")]


def least_cost(problem: Problem, trace: list[Step]) -> tuple[Array, list[int]]:
    """The flows, and the cells that saturated a line."""
    flow, remaining = problem.zeros(len(problem.cost)), np.append(problem.margin, inf)
    saturating = []
    for cell in _usable_by_cost(problem).tolist():
        lines = problem.lines_of[cell]
        if (amount := min(*remaining[lines], problem.capacity[cell])) > 0:
            flow[cell] = amount
            remaining[lines] -= amount
            trace.append(Step("allocation", amount, problem.indices(cell)))
            if min(remaining[lines]) == 0:
                saturating.append(cell)
    return flow, saturating


def vogel4(problem: Problem, trace: list[Step], psi: bool) -> tuple[Array, list[int]]:
    """As `least_cost`. Without `psi`, all lines that run out are saturated at once, as in 2023."""
    flow, remaining = problem.zeros(len(problem.cost)), np.append(problem.margin, inf)
    saturated, saturating = np.zeros(len(remaining), bool), []
    undetermined = _usable_by_cost(problem)

    while len(undetermined):
        cell = _choose_cell(problem, undetermined, trace)
        lines = problem.lines_of[cell]
        flow[cell] = amount = min(*remaining[lines], problem.capacity[cell])
        remaining[lines] -= amount
        trace.append(Step("allocation", amount, problem.indices(cell)))

        if exhausted := [line for line in lines if remaining[line] == 0]:
            saturated[_psi_rule(problem, exhausted, saturated) if psi else exhausted] = True
            saturating.append(cell)
        is_determined = (undetermined == cell) | saturated[problem.lines_of[undetermined]].any(1)
        undetermined = undetermined[~is_determined]
    return flow, saturating


def _choose_cell(problem: Problem, undetermined: Array, trace: list[Step]) -> int:
    """Step 1: the cheapest cell of the line with the highest penalty. Ties go to the lower cost,
    and then to the left of the table. `undetermined` is in order of cost."""
    penalties: list[Number] = []
    candidates = []
    for index, lines in enumerate(problem.lines_of[undetermined].T):
        for line in range(problem.first_line[index], problem.first_line[index + 1]):
            cheapest = undetermined[lines == line][:2]
            costs = problem.cost[cheapest]
            penalties.append(costs[-1] - costs[0] if len(costs) else None)
            if len(costs):
                candidates.append((-penalties[-1], costs[0], int(cheapest[0])))
    trace.append(Step("penalties", problem.per_index(penalties)))
    return min(candidates)[2]


def _psi_rule(problem: Problem, exhausted: list[int], saturated: Array) -> int:
    """Step 2 of 2026: saturate one line only, and leave the others open for a quantity psi.

    The next allocation on such a line is then zero, so psi needs no number. An index keeps its
    last open line while there is a choice, or the start would end early.
    """
    for line in exhausted:
        index = np.searchsorted(problem.first_line, line, side="right") - 1
        if (~saturated[problem.first_line[index] : problem.first_line[index + 1]]).sum() > 1:
            return line
    return exhausted[0]
