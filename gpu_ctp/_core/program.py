"""Problems as programs: their numbers on a Frame, the check of a plan, and the way back to Results.

`_kernel/mixed/plan.h` is the twin of the check.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import reconcile_totals
from gpu_ctp._core.choices import STEP
from gpu_ctp._core.frame import Frame, choices_of, frame_of
from gpu_ctp._core.holding import held
from gpu_ctp._core.problem import CLOSED, Problem
from gpu_ctp._core.reach import check_reach, reach_of
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import has_plan
from gpu_ctp._core.tolerances import PROOF, RAY_NOISE
from gpu_ctp._core.whole import snapped

_NEARLY_WHOLE = 1e-7


class Found(NamedTuple):
    """How the search of each program ended."""

    status: Array
    plan: Array  # (B, columns)
    iterations: Array
    search: Array  # (B, 2): the bound and the nodes


class Explicit(NamedTuple):
    """One program as any solver takes it: with a switch for each charged route after the other
    columns, and with the links as rows after the others."""

    matrix: Any
    cost: Array
    low: Array
    high: Array
    quantity: Array
    is_equal: Array
    is_whole: Array
    rows: Array  # those of the frame that come first; the others have no limit


class Program:
    """Each array has a row per problem, or one for all. A charged route's `low` holds only if it
    carries anything."""

    def __init__(self, problem: Problem, frame: Frame | None = None):
        self.problem, self.choices = problem, choices_of(problem)
        self.frame = frame = frame or frame_of(problem)
        numbers = {"minimum": np.zeros((1, len(frame.cells)))} | {
            name: data.dense(np, CLOSED[name])[:, frame.cells]
            for name, data in problem.cell_data().items()
        }
        cost, low, high = (numbers[name] for name in ("cost", "minimum", "capacity"))
        if (is_closed := cost == np.inf).any():
            cost, high = np.where(is_closed, 0.0, cost), np.where(is_closed, 0.0, high)
        if (is_whole := frame.is_whole[: len(frame.cells)]).any():
            low = np.where(is_whole, np.ceil(snapped(low)), low)
            high = np.where(is_whole, np.floor(snapped(high)), high)
        self.of_lines = self._quantities()
        step, price = self.choices.step, self.choices.price
        self._minimums = low[:, frame.minimums]
        quantity = _joined(self.of_lines[:, frame.lines], step[frame.steps], self._minimums)
        self.quantity = self._rounded_inward(quantity) * frame.factor

        most = np.ones((problem.count if len(frame.steps) else 1, len(frame.switched)))
        if len(frame.steps):
            stepped = self.choices.owners(STEP)
            in_steps = np.ceil(snapped(self.of_lines[:, stepped] / step[frame.steps])).clip(0)
            is_floor = problem.lines.senses[stepped] == ">="
            most[:, -len(frame.steps) :] = np.where(is_floor, np.inf, in_steps)
        self.cost = _joined(cost, price[:, frame.switched], problem.lines.prices[frame.priced])
        self.low = _joined(low, np.zeros(len(frame.switched) + len(frame.priced)))
        self.low[:, frame.minimums] = 0
        self.high = _joined(high, most, np.full(len(frame.priced), np.inf))
        self.charge = np.zeros((len(price), len(frame.is_whole)))
        self.charge[:, frame.charged.other] = price[:, frame.charged.choice]

    def _quantities(self) -> Array:
        problem, quantity = self.problem, self.problem.quantity_rows()
        if max(problem.rounding) < PROOF or problem.integer:
            return quantity
        reconciled = reconcile_totals(problem.lines, quantity, problem.rounding)[0]
        return np.where(self.frame.wiring.switch_of_line < 0, reconciled, quantity)

    def _rounded_inward(self, quantity: Array) -> Array:
        """In place, on the rows whose totals are whole numbers."""
        frame = self.frame
        if len(rows := np.flatnonzero(frame.tolerance == 0)):
            sign = np.sign(frame.factor[rows])
            near = snapped(sign * quantity[:, rows])
            quantity[:, rows] = sign * np.where(frame.is_equal[rows], near, np.floor(near))
        return quantity

    @property
    def unit(self) -> Array:
        """(B or 1, 1): 1 where every plan costs a whole number, and else 0."""
        is_off = np.where(self.frame.is_whole, self.cost % 1, self.cost).any(axis=1)
        return 1.0 - (is_off | (self.charge % 1).any(axis=1))[:, None]

    def rounded(self, point: Array) -> Array:
        """One problem's point with whole numbers where they belong, and every used switch on."""
        frame, point = self.frame, point[: len(self.frame.is_whole)]
        plan = np.where(frame.is_whole, point.round(), point)
        plan[frame.switches] = np.ceil(point[frame.switches] - _NEARLY_WHOLE)
        np.maximum.at(plan, frame.links.choice, plan[frame.links.other] > 0)
        return plan + 0.0

    def is_plan(self, plan: Array) -> Array:
        """(B, columns) to (B,)."""
        frame, is_shut = self.frame, np.zeros(plan.shape, bool)
        is_shut[:, frame.charged.other] = plan[:, frame.charged.other] == 0
        holds = (plan <= self.high) & ((plan >= self.low) | is_shut)
        holds &= ~frame.is_whole | (plan % 1 == 0)
        leaks = (plan[:, frame.links.other] > 0) & (plan[:, frame.links.choice] == 0)
        times = np.where(frame.switch_of < 0, 1.0, plan[:, frame.switch_of])
        quantity = np.where(times == 0, 0.0, self.quantity) * times
        over = (frame.matrix @ plan.T).T - quantity
        size = (abs(frame.matrix) @ plan.T).T + np.where(quantity < np.inf, abs(quantity), 0)
        meets = np.where(frame.is_equal, abs(over), over) <= frame.tolerance * size
        return holds.all(axis=1) & meets.all(axis=1) & ~leaks.any(axis=1)

    def cost_of(self, plan: Array) -> tuple[Array, Array]:
        """Per problem: the cost, and the same with earnings counted as positive."""
        terms, charges = self.cost * plan, (self.charge * (plan > 0)).sum(axis=1)
        return terms.sum(axis=1) + charges, abs(terms).sum(axis=1) + charges

    def explicit(self, is_tight: bool) -> Explicit:
        """Of a single problem. Unless `is_tight`, all the routes of a switch share one link."""
        from scipy import sparse

        frame, data = self.frame, self.problem.dense()
        reach = reach_of(data) if self.choices.count else np.zeros(data.cost.shape)
        check_reach(data, reach)
        reach, charged = reach[0, frame.cells], frame.charged.other
        own = len(frame.is_whole) + np.arange(len(charged))
        width = len(frame.is_whole) + len(charged)

        def block(rows: Array, columns: Array, weights: Any, height: int) -> Any:
            entries = np.broadcast_to(weights, rows.shape).astype(float)
            return sparse.csr_array((entries, (rows, columns)), (height, width))

        kept = np.flatnonzero(self.quantity[0] < np.inf)
        matrix, quantity, switch = frame.matrix[kept], self.quantity[0, kept], frame.switch_of[kept]
        matrix.resize((len(kept), width))
        # A switch that opened far more than can be used would let flow through within tolerances.
        usable = (matrix[:, : len(reach)].maximum(0) @ reach) * (1 + PROOF)
        rows = np.flatnonzero(switch >= 0)
        opened = np.where(frame.is_equal[kept], quantity, np.fmin(quantity, usable))
        blocks = [matrix + block(rows, switch[rows], -opened[rows], len(kept))]

        switches, routes = np.append(frame.links.choice, own), np.append(frame.links.other, charged)
        switches, routes = switches[reach[routes] < np.inf], routes[reach[routes] < np.inf]
        rows = np.arange(len(routes)) if is_tight else np.unique(switches, return_inverse=True)[1]
        links = int(rows.max(initial=-1)) + 1
        blocks.append(block(rows, routes, 1, links) + block(rows, switches, -reach[routes], links))
        low, bounded = self.low[0].copy(), np.flatnonzero(self.low[0, charged] > 0)
        rows, routes = np.arange(len(bounded)), charged[bounded]
        blocks.append(
            block(rows, own[bounded], low[routes], len(rows)) - block(rows, routes, 1, len(rows))
        )
        low[charged], more = 0, np.zeros(links + len(rows))
        whole_matrix = sparse.vstack(blocks, format="csc")
        whole_matrix.eliminate_zeros()
        return Explicit(
            whole_matrix,
            np.append(self.cost[0], self.charge[0, charged]),
            np.append(low, np.zeros(len(own))),
            np.append(self.high[0], np.ones(len(own))),
            np.append(np.where(switch < 0, quantity, 0.0), more),
            np.append(frame.is_equal[kept], more.astype(bool)),
            np.append(frame.is_whole, np.ones(len(own), bool)),
            kept,
        )

    def results(self, found: Found) -> Results:
        """The amounts of the choices are stored after the search's bound and nodes."""
        frame, lines, choices = self.frame, self.problem.lines, self.choices
        is_planned = has_plan(found.status)
        plan = found.plan if is_planned.all() else np.where(is_planned[:, None], found.plan, 0.0)
        flows, amounts = plan[:, : len(frame.cells)], np.zeros((len(plan), choices.count))
        # These minimums are rows, which hold only to rounding.
        own = flows[:, frame.minimums]
        flows[:, frame.minimums] = np.where(own > 0, np.maximum(own, self._minimums), 0.0)
        amounts[:, frame.switched] = plan[:, frame.switches]
        amounts[:, frame.charged.choice] = plan[:, frame.charged.other] > 0
        missing = self._missing(flows, amounts) * np.where(is_planned, 1.0, np.nan)[:, None]
        missing[~is_planned] = 0

        results = Results.empty(len(plan), lines.count, 0, np, self.problem.search_width)
        cost = np.einsum("...j,...j", self.cost[:, : len(frame.cells)], flows)
        cost += np.einsum("...j,...j", choices.price, amounts)
        cost += missing[:, frame.priced].clip(0) @ lines.prices[frame.priced]
        results.status[:], results.iterations[:] = found.status, found.iterations
        results.objective[:], results.duals[:] = np.where(is_planned, cost, np.nan), np.nan
        results.set_lines(lines, missing)
        is_used = flows > 0
        is_full = is_used & (flows == self.high[:, : len(frame.cells)])
        results.set_pool(is_full, flows, is_used & ~is_full, flows)
        results.full_cells = frame.cells.astype(np.int32)[results.full_cells]
        if self.problem.is_searched:
            results.search[:, :2], results.search[:, 2:] = found.search, amounts
            results.search[:, 0] = np.fmin(results.search[:, 0], results.objective)
        return results

    def _missing(self, flows: Array, amounts: Array) -> Array:
        """(B, lines): each quantity less what the line carries, unless that is just rounding."""
        lines, wiring = self.problem.lines, self.frame.wiring
        quantity = wiring.in_force(self.choices, self.of_lines, amounts, lines.senses)
        used = (self.frame.of_routes @ flows.T).T
        size = (abs(self.frame.of_routes) @ flows.T).T if lines.has_negative_weight.any() else used
        missing = quantity - (used + wiring.counted(amounts) if lines.is_count.any() else used)
        is_allowed = np.where(missing > 0, lines.ceiling < np.inf, lines.floor == 0)
        noise = np.full(lines.count, 8 * RAY_NOISE)
        np.maximum.at(noise, self.frame.lines, self.frame.tolerance[: len(self.frame.lines)] / 100)
        return np.where(is_allowed & (abs(missing) > noise * size), missing, 0.0)


def is_plan_of(problem: Problem, results: Results) -> bool:
    """For one problem and its results."""
    program = Program(held(problem))
    frame, flows = program.frame, results.plan(problem.lines)
    shortfall = results.shortfall(problem.lines)[:, frame.priced]
    plan = np.hstack([flows[:, frame.cells], results.search[:, 2:][:, frame.switched], shortfall])
    return bool(program.is_plan(plan)[0]) and not np.delete(flows, frame.cells, axis=1).any()


def _joined(*parts: Array) -> Array:
    """Side by side, with one row unless some part has more."""
    parts = tuple(map(np.atleast_2d, parts))
    height = max(len(part) if part.size else 1 for part in parts)
    return np.hstack(
        [np.broadcast_to(part, (height, part.shape[1])) for part in parts if part.size]
        or [np.zeros((1, 0))]
    )
