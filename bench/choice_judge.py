"""Fixed costs, steps and counts as a mixed-integer program, from the arguments of `solve` alone.

It checks plans, judges optima by HiGHS or by trying every choice, and is what the peers are given.
"""

from itertools import product
from math import prod
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from bench.highs_judge import STATUS, WHOLE_OPTIONS, constraint_matrix, differs
from bench.peers import FlatBatch
from bench.statement import Array, Rows, Statement, batch_size, limits_of
from gpu_ctp import Solution, Status
from gpu_ctp._core.holding import amounts_of

ROUTE, LINE, STEP = range(3)
Verdict = tuple[Status | None, float]


class Choice(NamedTuple):
    kind: int
    owner: int  # a cell or a line
    price: Array  # per problem
    members: dict[int, int]  # by axis
    cells: Array  # those that carry nothing without it
    step: float = np.nan


class Choosing:
    """The columns are the routes that are ever open, the choices, and the shortfalls."""

    def __init__(self, problem: dict[str, Any]):
        self.lp = lp = Statement(problem, batch_size(problem))
        self._limits = limits_of(problem, len(lp.shape))
        self.is_count = self._of_lines("count") == 1
        self.matrix = sp.csr_array(sp.diags_array(1.0 * ~self.is_count) @ constraint_matrix(lp))
        self.is_whole = lp.per_cell(problem.get("integer"), 0)[0] == 1
        self.switch_of = np.full(len(self.is_count), -1)
        self.choices = self._of_routes(lp.per_cell(problem.get("fixed_cost")))
        self.is_charged = np.isin(np.arange(lp.cost.shape[1]), [own.owner for own in self.choices])
        self._add_line_choices()
        self.counts = np.zeros((len(self.is_count), len(self.choices)))
        for rows in (rows for rows in lp.rows if self.is_count[rows.lines].any()):
            for line, named in self._named_lines(rows):
                self.counts[line] = [named.items() <= own.members.items() for own in self.choices]
        self.cells = np.flatnonzero((lp.capacity > 0).any(0) | (lp.minimum > 0).any(0))
        self.price = np.array([own.price for own in self.choices]).reshape(-1, lp.count).T

    def _of_lines(self, key: str) -> Array:
        return self.lp.per_line({at: own.get(key) for at, own in self._limits.items()})[0]

    def _of_routes(self, fixed: Array) -> list[Choice]:
        cells = np.flatnonzero(~np.isnan(fixed[0]))
        members = np.transpose(np.unravel_index(cells, self.lp.shape)).tolist()
        return [
            Choice(ROUTE, cell, fixed[:, cell], dict(enumerate(own)), np.array([cell]))
            for cell, own in zip(cells.tolist(), members, strict=True)
        ]

    def _named_lines(self, rows: Rows) -> list[tuple[int, dict[int, int]]]:
        every = np.ndindex(self.lp.sizes(rows.axes))
        named = [dict(zip(rows.axes, own, strict=True)) for own in every]
        return list(enumerate((named[at] for at in np.flatnonzero(rows.exists)), rows.lines.start))

    def _add_line_choices(self) -> None:
        lp, flows = self.lp, dict[int, Any]()
        fixed, step, step_cost = map(self._of_lines, ("fixed_cost", "step", "step_cost"))
        for rows in lp.rows:
            minus = self._limits[rows.argument].get("minus")
            weights = minus and (rows.axes, tuple(minus)), [own.tobytes() for _, own in rows.sides]
            for line, named in self._named_lines(rows):
                flows[line] = named, weights, self.is_count[line]
        for rows in lp.rows:
            minus = self._limits[rows.argument].get("minus")
            for line, named in self._named_lines(rows):
                # A line with two sides is at a place, which is no member of an axis.
                members = (
                    dict(list(zip(minus, named.values(), strict=True))[1:]) if minus else named
                )
                if not np.isnan(fixed[line]):
                    cells = np.flatnonzero(np.any([own == line for own, _ in rows.sides], 0))
                    sides = [other for other, flow in flows.items() if flow == flows[line]]
                    self.switch_of[sides] = len(self.choices)
                    price = np.full(lp.count, fixed[line])
                    self.choices.append(Choice(LINE, line, price, members, cells))
                if not np.isnan(step[line]):
                    price, none = (
                        np.full(lp.count, np.nan_to_num(step_cost[line])),
                        np.zeros(0, int),
                    )
                    self.choices.append(Choice(STEP, line, price, members, none, step[line]))

    def reach(self) -> Array:
        """The most that each cell carries in any of the problems, by each line alone."""
        lp, entries = self.lp, self.matrix.tocoo()
        caps = ~lp.may_exceed[0] & (self.matrix.min(axis=1).toarray().ravel() >= 0)
        row, cell, weight = (own[caps[entries.row]] for own in (*entries.coords, entries.data))
        most = lp.capacity.copy()
        np.minimum.at(most.T, cell, (lp.quantity[:, row].clip(0) / weight).T)
        return most.max(axis=0)

    def most(self) -> Array:
        """(B, choices)."""
        lp, most = self.lp, np.ones(self.price.shape)
        for at, own in enumerate(self.choices):
            if own.kind == STEP:
                steps = np.ceil(lp.quantity[:, own.owner] / own.step - 1e-12).clip(0)
                most[:, at] = np.inf if lp.may_exceed[0, own.owner] else steps
        return most

    def flatten(self, ties: str = "needed") -> FlatBatch:
        """With the first problem's quantities on switched lines, and its minimums. The `ties` of a
        route to a fixed cost are "all", "none", or "needed" where the line's row does not tie."""
        lp, cells, count = self.lp, self.cells, len(self.choices)
        is_priced, reach = lp.price[0] < np.inf, self.reach()
        column_of = np.full(len(reach), -1)
        column_of[cells] = np.arange(len(cells))
        width = len(cells) + count + is_priced.sum()
        of_choices, quantity = self.counts.copy(), lp.quantity.copy()
        switched = np.flatnonzero((self.switch_of >= 0) & (quantity[0] < np.inf))
        of_choices[switched, self.switch_of[switched]] = -quantity[0, switched]
        quantity[:, switched] = 0
        shortfalls = sp.eye_array(len(is_priced), format="csc")[:, is_priced]
        of_lines = sp.hstack([self.matrix[:, cells], of_choices, shortfalls], format="csr")

        is_kept, more = quantity[0] < np.inf, list[dict[int, float]]()
        for at, own in enumerate(self.choices, len(cells)):
            weights = (
                self.matrix[[own.owner]].toarray()[0] if own.kind != ROUTE else np.zeros(len(reach))
            )
            if own.kind == STEP:
                more.append(
                    {column_of[c]: weights[c] for c in cells if weights[c]} | {at: -own.step}
                )
                steps = lp.quantity[:, own.owner] / own.step
                is_kept[own.owner] &= not (
                    lp.at_most[0, own.owner]
                    and self.switch_of[own.owner] < 0
                    and ((steps == steps.round()) & (steps >= 0)).all()
                )
            is_tying = own.kind == LINE and ties == "needed" and weights.min() >= 0
            is_tying = is_tying and is_kept[own.owner] and not lp.may_exceed[0, own.owner]
            for cell in own.cells[column_of[own.cells] >= 0] if ties != "none" else ():
                if not (is_tying and weights[cell] > 0):
                    more.append({column_of[cell]: 1, at: -reach[cell]})
            if own.kind == ROUTE and lp.minimum[0, own.owner] > 0:
                more.append({column_of[own.owner]: -1, at: lp.minimum[0, own.owner]})
        extra = sp.dok_array((len(more), width))
        for row, entries in enumerate(more):
            extra[row, list(entries)] = list(entries.values())
        matrix = sp.vstack([of_lines[is_kept], extra], format="csc")
        matrix.eliminate_zeros()

        def joined(*parts: Array) -> Array:
            wide = [np.broadcast_to(part, (lp.count, part.shape[-1])) for part in parts]
            return np.array(np.hstack(wide), float, order="C")

        low, high = np.where(self.is_charged, 0, lp.minimum), lp.capacity
        low = np.where(self.is_whole, np.ceil(low - 1e-12), low)[:, cells]
        high = np.where(self.is_whole, np.floor(high + 1e-12), high)[:, cells]
        none, zeros = np.zeros(is_priced.sum()), np.zeros(len(more))
        columns = (
            joined(lp.cost[:, cells], self.price, lp.price[:, is_priced]),
            joined(low, np.zeros(count), none),
            joined(high, self.most(), none + np.inf),
        )
        return FlatBatch(
            matrix,
            *columns,
            joined(np.where(lp.at_most, -np.inf, quantity)[:, is_kept], zeros - np.inf),
            joined(np.where(lp.may_exceed, np.inf, quantity)[:, is_kept], zeros),
            all((rows == rows[0]).all() for rows in columns),
            np.concatenate([self.is_whole[cells], np.ones(count), none]) == 1,
        )


def _highs_of(flat: FlatBatch) -> highspy.Highs:
    highs, matrix = highspy.Highs(), flat.matrix
    for name, value in {"output_flag": False, "presolve": "off", **WHOLE_OPTIONS}.items():
        highs.setOptionValue(name, value)
    columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    numbers = *(rows[0] for rows in flat[1:6]), *columns, flat.whole.astype(np.int32)
    highs.passModel(*matrix.shape[::-1], matrix.nnz, 1, 1, 0.0, *numbers)
    return highs


def by_highs(single: dict[str, Any]) -> Verdict:
    """The status is None if HiGHS cannot say."""
    stated = Choosing(single)
    flat = stated.flatten()
    if not np.isfinite(flat.matrix.data).all() or not len(stated.cells):
        return None, np.nan
    highs = _highs_of(flat)
    highs.run()
    return STATUS.get(highs.getModelStatus()), stated.lp.sign * highs.getObjectiveValue()


def by_enumeration(single: dict[str, Any], most_tried: int = 512) -> Verdict:
    """Tries every amount of every choice. A closed route gets a capacity of zero, so this needs no
    bound on any flow. The status is None if there are too many."""
    stated = Choosing(single)
    flat, most, first = stated.flatten("none"), stated.most()[0], len(stated.cells)
    if prod(most + 1) > most_tried or not first:
        return None, np.nan
    is_whole = flat.whole.copy()
    is_whole[first:] = False
    highs, best = _highs_of(flat._replace(whole=is_whole)), np.inf
    for amounts in product(*(range(int(own) + 1) for own in most)):
        low, high = flat.minimum[0].copy(), flat.capacity[0].copy()
        low[first : first + len(most)] = high[first : first + len(most)] = amounts
        for own, amount in zip(stated.choices, amounts, strict=True):
            high[np.flatnonzero(np.isin(stated.cells, own.cells) & (amount == 0))] = 0
        if (low > high).any():
            continue
        highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)
        highs.run()
        if (status := STATUS.get(highs.getModelStatus())) == Status.OPTIMAL:
            best = min(best, highs.getObjectiveValue())
        elif status != Status.INFEASIBLE:
            return status, np.nan
    return (Status.OPTIMAL if best < np.inf else Status.INFEASIBLE), stated.lp.sign * best


def is_wrong(ours: Solution, verdict: Verdict) -> bool:
    return differs(ours, *verdict, -1 if ours._problem.ledger.maximize else 1)


def _amounts(stated: Choosing, solution: Solution, plan: Array) -> Array:
    """A route whose fixed cost is zero is open if it is used."""
    problem, amounts = solution._problem, np.zeros(stated.price.shape)
    position = {own[:2]: at for at, own in enumerate(stated.choices)}
    amounts[:, : stated.is_charged.sum()] = plan[:, stated.is_charged] > 0
    if (made := problem.choices) and made.count:
        owner = made.owner.copy()
        owner[made.kind == ROUTE] = problem.lines.routes.key(made.owners(ROUTE))
        places = [position[own] for own in zip(made.kind.tolist(), owner.tolist(), strict=True)]
        amounts[:, places] = np.nan_to_num(amounts_of(problem, solution._results))
    return amounts


def wrong_plans(problem: dict[str, Any], solution: Solution) -> list[int]:
    """Closed things, bounds and whole numbers must hold exactly, and lines to rounding."""
    stated = Choosing(problem)
    lp, has_plan = stated.lp, ~np.isnan(np.atleast_1d(solution.objective))
    plan = np.nan_to_num(solution.plan()).reshape(lp.cost.shape)
    amounts = _amounts(stated, solution, plan)
    used, size = (stated.matrix @ plan.T).T, (abs(stated.matrix) @ plan.T).T
    holds = ((amounts % 1 == 0) & (amounts >= 0) & (amounts <= stated.most())).all(axis=1)
    least = lp.minimum.copy()
    for own, amount in zip(stated.choices, amounts.T, strict=True):
        holds &= (amount > 0) | ~plan[:, own.cells].any(axis=1)
        if own.kind == ROUTE:
            least[:, own.owner] *= amount
        if own.kind == STEP:
            holds &= used[:, own.owner] - own.step * amount <= 2e-9 * size[:, own.owner]
    leeway = 1e-12 * stated.is_whole
    is_within = (plan >= least - leeway) & (plan <= lp.capacity + leeway)
    holds &= (is_within & ~(stated.is_whole & (plan % 1 != 0))).all(axis=1)

    is_open = np.column_stack([amounts, np.ones(len(plan))])[:, stated.switch_of] > 0
    quantity = np.where(is_open, lp.quantity, 0)
    short = np.where(quantity < np.inf, quantity - used - amounts @ stated.counts.T, 0)
    short[abs(short) <= 2e-9 * (size + abs(quantity))] = 0
    is_priced = lp.price < np.inf
    holds &= np.where(short > 0, lp.at_most | is_priced, (short == 0) | lp.may_exceed).all(axis=1)
    for_shortfall = np.where(is_priced, lp.price, 0) * short.clip(0)
    paid = np.hstack([lp.cost * plan, stated.price * amounts, for_shortfall])
    cost = lp.sign * solution.objective
    holds &= abs(paid.sum(axis=1) - cost) <= 1e-8 * abs(paid).sum(axis=1)
    return np.flatnonzero(has_plan & ~(holds & (lp.sign * solution.bound <= cost))).tolist()
