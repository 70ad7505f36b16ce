"""Fixed costs, steps and whole numbers on some cells, by branch and bound on ranges of them.

There are no big numbers here. A node holds each choice within a range, pays for the low end and may
use the high end.
"""

from collections.abc import Callable
from math import ceil, floor, inf
from typing import Any, NamedTuple

import numpy as np

from cpu_reference._limits import Rows, read_limits
from cpu_reference._problem import Array, Number, exactly


class Line(NamedTuple):
    weights: Array
    quantity: Number
    sense: str
    price: Number
    members: dict[int, int]
    is_count: bool


class Choice(NamedTuple):
    price: Number
    members: dict[int, int]
    cells: Array  # a mask of those that need it
    route: int | None = None
    line: Line | None = None
    step: Number | None = None


def has_choices(limits: Any, fixed_cost: Any, integer: Any) -> bool:
    keys = [limit if isinstance(limit, dict) else vars(limit) for limit in limits or ()]
    of_limits = any(own.get(key) is not None for own in keys for key in ("fixed_cost", "step"))
    return of_limits or fixed_cost is not None or bool(np.ndim(integer))


class Search:
    def __init__(
        self, cost: Any, capacity: Any, fixed_cost: Any, integer: Any, rules: dict[str, Any]
    ):
        self.shape = np.shape(cost)
        self.cost, self.capacity, self.minimum, charges, self.is_whole = (
            np.broadcast_to(exactly(default if given is None else given), self.shape).ravel()
            for given, default in (
                (cost, 0),
                (capacity, inf),
                (rules["minimum"], 0),
                (fixed_cost, None),
                (integer, 0),
            )
        )
        if rules["maximize"]:
            self.cost = np.where(abs(self.cost) == inf, inf, -self.cost)
        self.lines, self.choices = list[Line](), list[Choice]()
        for cell, members in enumerate(np.ndindex(self.shape)):
            if charges[cell] is not None:
                is_own = np.arange(len(self.cost)) == cell
                self.choices.append(Choice(charges[cell], dict(enumerate(members)), is_own, cell))
        keys = "margins", "limits", "senses", "shortfall_cost"
        for limit in filter(None, read_limits(self.shape, *map(rules.get, keys))):
            self._add_lines(limit)

    def _add_lines(self, limit: Rows) -> None:
        sides = limit.weighted or [(limit.of_cells, 1)]
        for position, members in enumerate(np.argwhere(np.atleast_1d(limit.exists)).tolist()):
            weights = sum((lines == position) * exactly(weight) for lines, weight in sides)
            quantity, price, fixed, step, step_cost = exactly(
                [own[position] for own in (limit.quantity, limit.price, *limit.choices)]
            )
            sense = "<=" if quantity in (None, inf) else limit.sense[position]
            named = dict(zip(limit.named_by, members, strict=False))
            line = Line(
                weights, inf if quantity is None else quantity, sense, price, named, limit.is_count
            )
            self.lines.append(line)
            cells = np.any([lines == position for lines, _ in sides], axis=0)
            named = {axis: member for axis, member in named.items() if axis >= 0}
            if fixed is not None:
                self.choices.append(Choice(fixed, named, cells, None, line))
            if step is not None:
                self.choices.append(Choice(step_cost or 0, named, cells & False, None, line, step))

    def run(self, solve: Callable[..., Any]) -> Any:
        """The best node's Result, with the choices paid for; or None if there is no plan."""
        of_choices = [(0, 1 if choice.step is None else inf) for choice in self.choices]
        best, waiting = None, [(of_choices, [(0, inf)] * len(self.cost))]
        while waiting and not (best and best.status == "unbounded"):
            ranges, of_cells = waiting.pop()
            node = solve(**self._relaxed(ranges, of_cells)) if self._may_fit(ranges) else None
            if node is None or node.status == "infeasible":
                continue
            if node.status == "unbounded":  # if there is a plan at all, so is this problem
                self.cost = np.where(
                    self.cost == inf, inf, 0 * np.where(self.cost == inf, 0, self.cost)
                )
                return self.run(solve) and node
            node.objective += self._paid(ranges)
            if best and node.objective >= best.objective:
                continue
            flows = node.plan.ravel()
            if (at := self._unsettled(ranges, flows)) is not None:
                low, high = ranges[at]
                sides = (low + 1, high), (low, low)
                waiting += [([*ranges[:at], side, *ranges[at + 1 :]], of_cells) for side in sides]
            elif (
                at := next(
                    (i for i, flow in enumerate(flows) if self.is_whole[i] and flow % 1), None
                )
            ) is not None:
                sides = (ceil(flows[at]), of_cells[at][1]), (of_cells[at][0], floor(flows[at]))
                waiting += [(ranges, [*of_cells[:at], side, *of_cells[at + 1 :]]) for side in sides]
            else:
                node.plan, best = flows.reshape(self.shape), node
        return best

    def _switched(self, line: Line, ranges: list[Any]) -> tuple[int, int]:
        """The range of the fixed cost on this line's flow; or it is always open."""
        for choice, ends in zip(self.choices, ranges, strict=True):
            own = choice.line if choice.step is None else None
            if own and own.members == line.members and (own.weights == line.weights).all():
                return ends
        return 1, 1

    def _counted(self, line: Line) -> list[int]:
        return [
            i for i, own in enumerate(self.choices) if line.members.items() <= own.members.items()
        ]

    def _may_fit(self, ranges: list[Any]) -> bool:
        for line in (line for line in self.lines if line.is_count):
            least, most = (sum(ranges[i][end] for i in self._counted(line)) for end in (0, 1))
            is_short = most < line.quantity and line.sense != "<=" and line.price == inf
            if is_short or (least > line.quantity and line.sense != ">="):
                return False
        return True

    def _paid(self, ranges: list[Any]) -> Number:
        paid = sum(
            choice.price * low for choice, (low, _) in zip(self.choices, ranges, strict=True)
        )
        for line in self.lines:
            if line.is_count and line.sense != "<=" and line.price < inf:
                paid += line.price * max(
                    line.quantity - sum(ranges[i][1] for i in self._counted(line)), 0
                )
        return paid

    def _relaxed(self, ranges: list[Any], of_cells: list[Any]) -> dict[str, Any]:
        minimum, capacity = self.minimum.copy(), self.capacity.copy()
        rows = [(0 * self.minimum, 0, "<=", inf)]
        for line in (line for line in self.lines if not line.is_count):
            low, high = self._switched(line, ranges)
            if low == high and (line.quantity < inf or not low):
                rows.append((line.weights, line.quantity if low else 0, line.sense, line.price))
            elif line.sense != ">=" and line.quantity < inf:
                rows.append((line.weights, max(line.quantity, 0), "<=", inf))
        for choice, (low, high) in zip(self.choices, ranges, strict=True):
            if high == 0:
                capacity[choice.cells] = 0
            if choice.route is not None and low == 0:
                minimum[choice.route] = 0
            if choice.line and choice.step and high < inf:
                rows.append((choice.line.weights, choice.step * high, "<=", inf))
        least, most = np.array(of_cells, object).T
        keys = "weight", "quantity", "sense", "shortfall_cost"
        return {
            "cost": self.cost[None],
            "capacity": np.minimum(capacity, most)[None],
            "minimum": np.maximum(minimum, least)[None],
            "limits": [{"axes": (), **dict(zip(keys, row, strict=True))} for row in rows],
        }

    def _unsettled(self, ranges: list[Any], flows: Array) -> int | None:
        """A choice that may have to be above its low end."""
        wanted = {
            i
            for line in self.lines
            if line.is_count and line.sense != "<="
            for i in self._counted(line)
            if sum(ranges[i][0] for i in self._counted(line)) < line.quantity
        }
        for i, (choice, (low, high)) in enumerate(zip(self.choices, ranges, strict=True)):
            overflows = (
                choice.line and choice.step and choice.line.weights @ flows > choice.step * low
            )
            if low < high and (i in wanted or overflows or flows[choice.cells].any()):
                return i
        return None
