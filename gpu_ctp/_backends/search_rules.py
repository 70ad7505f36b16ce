"""What the plain search branches on, and what it takes for a plan."""

from dataclasses import replace

import numpy as np

from gpu_ctp._core import whole
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.columns import Columns
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.incidence import MAX_LINES, incidence_of_columns
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.program import Found, Program
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import has_plan


class WholeRules:
    """Every flow is whole, and there are no choices."""

    def __init__(self, problem: Problem):
        self._given = problem.dense()
        self.data = data = whole.rounded_inward(self._given).without_closed_costs()
        self.columns, lines = data.lines.cells, data.lines
        self.may_have_plan = not whole.fractional_equalities(data).any()
        # A priced equality can be met only up to its whole part, and always pays for the rest.
        is_cut = (lines.senses == "==") & lines.is_whole
        self._quantity = np.where(is_cut, np.floor(data.quantity), data.quantity)
        self.always_paid = float((data.quantity - self._quantity)[0] @ lines.slack_prices)

    def root(self, is_free: bool) -> Dense:
        data, lines = self.data, self.data.lines
        cost, capacity = data.cost * (not is_free), data.capacity
        if not lines.has_weights:
            needed = np.ceil(np.maximum(lines.combine(self._quantity, np.maximum), data.least))
            capacity = np.where(cost < 0, capacity, np.minimum(capacity, needed))
        return Dense(lines, cost, capacity, data.least + 0 * cost, self._quantity)

    def unit(self, root: Dense) -> float:
        """1 if every plan costs a whole number, and else 0."""
        prices = root.lines.slack_prices
        amounts = np.concatenate([root.cost[0], prices, prices * root.quantity[0]])
        return float((amounts % 1 == 0).all() and not prices[~root.lines.is_whole].any())

    def steps(self, root: Dense) -> Array:
        """Per cell: what its flow is a multiple of, or 0."""
        return whole.steps_of_cells(root)

    def rounded(self, flows: Array, steps: Array) -> Array:
        return (flows / steps).round() * steps

    def is_plan(self, plan: Array) -> Array:
        return whole.is_whole_plan(self.data, plan)

    def cost_of(self, plan: Array) -> tuple[Array, Array]:
        return whole.cost_of_plan(self.data, plan)

    def results(self, found: Found) -> Results:
        data, plan, is_planned = self.data, found.plan, has_plan(found.status)
        stated = replace(data, quantity=whole.snapped(self._given.quantity))
        result = Results.empty(1, data.lines.count, search=2)
        result.status[:], result.iterations[:], result.search = (
            found.status,
            found.iterations,
            found.search,
        )
        result.objective[:] = np.where(is_planned, self.cost_of(plan)[0], np.nan)
        result.duals[:] = np.nan
        result.set_lines(data.lines, whole.missing_on_lines(stated, plan) * is_planned)
        is_full = (plan > 0) & (plan == data.capacity)
        result.set_pool(is_full, plan, (plan > 0) & ~is_full, plan)
        return result


class ProgramRules:
    """The cells that are searched are the columns of the problem's program."""

    may_have_plan, always_paid = True, 0.0

    def __init__(self, problem: Problem):
        self._program = program = Program(problem)
        self.is_plan, self.cost_of, self.results = program.is_plan, program.cost_of, program.results
        self.columns, stated = len(program.frame.is_whole), program.explicit(is_tight=False)
        if len(stated.quantity) > MAX_LINES:
            raise InputError(
                f"with its choices this problem has {len(stated.quantity):,} rows, which is too "
                "many for the search in Python: use backend 'highs'"
            )
        matrix, quantity, is_equal = stated.matrix, stated.quantity, stated.is_equal
        if not len(quantity):  # an engine needs a line
            matrix.resize((1, matrix.shape[1]))
            quantity, is_equal = np.zeros(1), np.zeros(1, bool)
        incidence = incidence_of_columns(Columns.of_sparse(matrix))
        lines = Lines(incidence, np.where(is_equal, "==", "<="), np.inf)
        self.data = Dense(
            lines, stated.cost[None], stated.high[None], stated.low[None], quantity[None]
        )
        self._is_whole = stated.is_whole

    def root(self, is_free: bool) -> Dense:
        return replace(self.data, cost=self.data.cost * (not is_free))

    def unit(self, root: Dense) -> float:
        return float(self._program.unit[0, 0])

    def steps(self, root: Dense) -> Array:
        return self._is_whole * 1.0

    def rounded(self, flows: Array, steps: Array) -> Array:
        return self._program.rounded(flows)
