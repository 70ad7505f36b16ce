"""A plain branch and bound for whole numbers, over any engine's proved fractional answers.

The array backends use it, and so does the kernel for a search that it cannot close. A node is the
problem with other minimums and capacities. A few are solved at a time: those with the least
bounds, which close the gap, and the deepest, which find plans.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_ctp._backends.endless import has_ray
from gpu_ctp._backends.options import NO_LIMIT, Options
from gpu_ctp._core import whole
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import PROOF

#: Solves fractional problems from a warm start, within a number of pivots each.
Relaxation = Callable[[Problem, Results | None, int], Results]

_MOST_AT_ONCE, _CELLS_AT_ONCE = 32, 2**20
#: With weights a first plan lies deep, so until then this many nodes go singly, straight down.
_DIVE_NODES = 1000
#: Two ways of adding up one plan's cost agree to this share of it.
_SAME_COST = 1e-12


class _Node(NamedTuple):
    bound: float
    branches: tuple[tuple[int, float, float], ...]  # a cell, its minimum and its capacity
    start: Results | None


def search(problem: Problem, options: Options, relaxation: Relaxation) -> Results:
    """For one problem, on the host."""
    data = whole.rounded_inward(given := problem.dense()).without_closed_costs()
    tree = _Tree(data, options, relaxation)
    if not whole.fractional_equalities(data).any():
        tree.run()
    return tree.result(whole.snapped(given.quantity))


class _Tree:
    def __init__(self, data: Dense, options: Options, relaxation: Relaxation):
        self.data, self.options, self.relaxation = data, options, relaxation
        lines = data.lines
        self.is_unbounded = bool(has_ray(data, lambda cone: relaxation(cone, None, NO_LIMIT))[0])
        # A priced equality can be met only up to its whole part, and always pays for the rest.
        quantity = np.where(
            (lines.senses == "==") & lines.is_whole, np.floor(data.quantity), data.quantity
        )
        self.always_paid = float((data.quantity - quantity)[0] @ lines.slack_prices)
        cost = data.cost * (not self.is_unbounded)  # then any whole plan settles the matter
        capacity = data.capacity
        if not lines.has_weights:
            needed = np.ceil(np.maximum(lines.combine(quantity, np.maximum), data.least))
            capacity = np.where(cost < 0, capacity, np.minimum(capacity, needed))
        self.root = Dense(lines, cost, capacity, data.least + 0 * cost, quantity)
        amounts = np.concatenate([cost[0], lines.slack_prices, lines.slack_prices * quantity[0]])
        self.unit = float(
            (amounts % 1 == 0).all() and not lines.slack_prices[~lines.is_whole].any()
        )
        self.steps = whole.steps_of_cells(self.root)
        self.waiting: list[_Node] = []
        self.plan, self.cost, self.paid = None, np.inf, 0.0
        self.nodes = self.pivots = 0
        self.least_pruned = self.least_open = np.inf

    def run(self) -> None:
        self.waiting = [_Node(-np.inf, (), None)]
        dive_nodes = _DIVE_NODES * self.data.lines.has_weights
        at_once = min(max(_CELLS_AT_ONCE // self.data.lines.cells, 1), _MOST_AT_ONCE)
        while (
            self.waiting and not self.is_stopped and not (self.is_unbounded and self.cost < np.inf)
        ):
            is_diving = self.cost == np.inf and self.nodes < dive_nodes
            count = min(at_once, self.options.max_nodes - self.nodes, len(self.waiting))
            count = 1 if is_diving else count
            deepest = [self.waiting.pop() for _ in range(-(-count // 2))]
            least = np.argsort([node.bound for node in self.waiting], kind="stable")[: count // 2]
            self._solve(
                [self.waiting.pop(index) for index in sorted(least, reverse=True)] + deepest[::-1]
            )
            self.waiting = [node for node in self.waiting if not self._prunes(node.bound)]

    @property
    def is_stopped(self) -> bool:
        is_out_of_pivots = self.nodes > 0 and self.pivots >= self.options.max_iterations
        return self.nodes >= self.options.max_nodes or is_out_of_pivots

    def _prunes(self, bound: float) -> bool:
        """`bound` is a fractional optimum, which is proved to within PROOF of what it pays."""
        if self.cost == np.inf:
            return False
        proved = bound - PROOF * self.paid
        if self.unit and proved > self.cost - self.unit:
            return True
        if (
            bound >= self.cost - _SAME_COST * self.paid
            or proved >= self.cost - self.options.gap * abs(self.cost)
        ):
            self.least_pruned = min(self.least_pruned, proved)
            return True
        return False

    def _solve(self, nodes: list[_Node]) -> None:
        root, lines = self.root, self.data.lines
        low, high = (
            np.repeat(bounds, len(nodes), axis=0) for bounds in (root.least, root.capacity)
        )
        for row, node in enumerate(nodes):
            for cell, least, most in node.branches:
                low[row, cell], high[row, cell] = least, most
        batch = problem_of(replace(root, minimum=low, capacity=high))
        start = None
        if nodes[0].start is not None:
            start = Results.empty(len(nodes), lines.count)
            start.fill(
                [(slice(i, i + 1), queued.start) for i, queued in enumerate(nodes) if queued.start]
            )
        exact = replace(batch, rounding=(0.0,) * len(lines.limits))
        found = self.relaxation(exact, start, self.options.max_iterations - self.pivots)
        self.nodes, self.pivots = self.nodes + len(nodes), self.pivots + int(found.iterations.sum())

        for row, (node, flows) in enumerate(zip(nodes, found.plan(lines), strict=True)):
            bound = float(found.objective[row]) + self.always_paid
            if found.status[row] != Status.OPTIMAL:
                if found.status[row] != Status.INFEASIBLE:
                    self.least_open = min(self.least_open, node.bound)
                continue
            in_steps = flows / self.steps
            self._offer((in_steps.round() * self.steps)[None])
            if self._prunes(bound) or (self.is_unbounded and self.cost < np.inf):
                continue
            cell = int((abs(in_steps - in_steps.round()) * self.steps).argmax())
            step = self.steps[cell]
            if (below := np.floor(in_steps[cell]) * step) == flows[cell]:
                self.least_open = min(self.least_open, bound)
                continue
            sides = [(cell, low[row, cell], below), (cell, below + step, high[row, cell])]
            vertex = found.select(slice(row, row + 1)).compacted()
            for side in sides if flows[cell] - below > step / 2 else sides[::-1]:
                self.waiting.append(_Node(bound, (*node.branches, side), vertex))

    def _offer(self, plan: Array) -> None:
        if whole.is_whole_plan(self.data, plan)[0]:
            (cost,), (paid,) = whole.cost_of_plan(self.data, plan)
            if cost < self.cost:
                self.plan, self.cost, self.paid = plan, float(cost), float(paid)

    def result(self, given_quantity: Array) -> Results:
        data, lines = self.data, self.data.lines
        unproved = min([self.least_open, *(node.bound for node in self.waiting)])
        is_closed = unproved == np.inf
        bound = min(self.cost, self.least_pruned)
        if not is_closed:
            bound = min(bound, unproved - PROOF * max(self.paid, abs(unproved)))
        if self.plan is not None:
            status = (
                Status.UNBOUNDED
                if self.is_unbounded
                else Status.OPTIMAL
                if is_closed
                else Status.FEASIBLE
            )
        elif is_closed:
            status = Status.INFEASIBLE
        else:
            status = Status.ITERATION_LIMIT if self.is_stopped else Status.NUMERICAL_ERROR
        has_plan = status in (Status.OPTIMAL, Status.FEASIBLE)
        plan = self.plan if has_plan else np.zeros(data.cost.shape)
        assert plan is not None
        missing = whole.missing_on_lines(replace(data, quantity=given_quantity), plan) * has_plan

        result = Results.empty(1, lines.count, integer=True)
        result.status[0], result.objective[0] = status, self.cost if has_plan else np.nan
        result.iterations[0], result.duals[0], result.values = self.pivots, np.nan, abs(missing)
        kind = np.select([missing > 0, missing < 0], [0, 1], 2)  # slack, surplus or artificial
        result.basis[:] = lines.cells + kind * lines.count + np.arange(lines.count)
        is_full = (plan > 0) & (plan == data.capacity)
        result.set_pool(is_full, plan, (plan > 0) & ~is_full, plan)
        has_floor = not self.is_unbounded or status == Status.INFEASIBLE
        result.search[0] = bound if has_floor else -np.inf, max(self.nodes, 1)
        return result
