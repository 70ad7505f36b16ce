"""A plain branch and bound for whole numbers and choices, over any engine's proved answers.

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
from gpu_ctp._backends.search_rules import ProgramRules, WholeRules
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.program import Found
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status, has_plan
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
    rules = WholeRules(problem) if problem.choices is None else ProgramRules(problem)
    tree = _Tree(rules, options, relaxation)
    if rules.may_have_plan:
        tree.run()
    return rules.results(tree.found())


class _Tree:
    def __init__(self, rules: WholeRules | ProgramRules, options: Options, relaxation: Relaxation):
        self.rules, self.options, self.relaxation = rules, options, relaxation
        self.is_unbounded = bool(
            has_ray(rules.data, lambda cone: relaxation(cone, None, NO_LIMIT))[0]
        )
        self.root = rules.root(self.is_unbounded)  # without costs, if any plan settles the matter
        self.unit, self.steps = rules.unit(self.root), rules.steps(self.root)
        self.waiting: list[_Node] = []
        self.plan: Array | None = None
        self.cost, self.paid = np.inf, 0.0
        self.nodes = self.pivots = 0
        self.least_pruned = self.least_open = np.inf

    def run(self) -> None:
        self.waiting = [_Node(-np.inf, (), None)]
        dive_nodes = _DIVE_NODES * self.root.lines.has_weights
        at_once = min(max(_CELLS_AT_ONCE // self.root.lines.cells, 1), _MOST_AT_ONCE)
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
        root, lines = self.root, self.root.lines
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
            bound = float(found.objective[row]) + self.rules.always_paid
            if found.status[row] != Status.OPTIMAL:
                if found.status[row] != Status.INFEASIBLE:
                    self.least_open = min(self.least_open, node.bound)
                continue
            in_steps = flows / np.where(self.steps > 0, self.steps, 1)
            self._offer(self.rules.rounded(flows, self.steps)[None])
            if self._prunes(bound) or (self.is_unbounded and self.cost < np.inf):
                continue
            cell = int((abs(in_steps - in_steps.round()) * self.steps).argmax())
            step = self.steps[cell]
            if (below := np.floor(in_steps[cell]) * step) == flows[cell] or not step:
                self.least_open = min(self.least_open, bound)
                continue
            sides = [(cell, low[row, cell], below), (cell, below + step, high[row, cell])]
            vertex = found.select(slice(row, row + 1)).compacted()
            for side in sides if flows[cell] - below > step / 2 else sides[::-1]:
                self.waiting.append(_Node(bound, (*node.branches, side), vertex))

    def _offer(self, plan: Array) -> None:
        if self.rules.is_plan(plan)[0]:
            (cost,), (paid,) = self.rules.cost_of(plan)
            if cost < self.cost:
                self.plan, self.cost, self.paid = plan, float(cost), float(paid)

    def found(self) -> Found:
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
        has_floor = not self.is_unbounded or status == Status.INFEASIBLE
        search = np.array([[bound if has_floor else -np.inf, max(self.nodes, 1)]])
        plan = self.plan if has_plan(status) else np.zeros((1, self.rules.columns))
        return Found(np.array([status]), plan, np.array([self.pivots]), search)
