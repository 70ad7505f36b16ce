"""A textbook tableau in fractions, with Bland's rule: the judge of the property tests."""

from fractions import Fraction
from math import inf

import numpy as np


def lines_of(shape, margins, senses, shortfall_cost, limits):
    """Each line's axes, members, quantity, sense and price."""
    for axis, margin in enumerate(margins or ()):
        for member, amount in enumerate(() if margin is None else margin):
            yield (axis,), (member,), amount, senses[axis], shortfall_cost[axis]
    for limit in limits:
        sizes = [shape[axis] for axis in limit["axes"]]
        keys = {"where": True, "quantity": None, "sense": "==", "shortfall_cost": None}
        arrays = [
            np.broadcast_to(np.array(limit.get(k, v), object), sizes) for k, v in keys.items()
        ]
        for members in np.ndindex(*sizes):
            exists, *rest = (array[members] for array in arrays)
            if exists:
                yield limit["axes"], members, *rest


def exact_answer(cost, margins, capacity, senses=None, shortfall_cost=None, limits=(), minimum=0):
    """The status name, and the objective or None."""
    minimum = np.broadcast_to(minimum, cost.shape)
    if (minimum[cost == inf] > 0).any():
        return "INFEASIBLE", None
    cells = [cell for cell in np.ndindex(cost.shape) if cost[cell] < inf]
    prices, rows = [cost[cell] for cell in cells], []

    def extra(price):
        prices.append(price)
        return len(prices) - 1

    for axes, members, amount, sense, price in lines_of(
        cost.shape, margins, senses, shortfall_cost, limits
    ):
        row = {i: 1 for i, cell in enumerate(cells) if tuple(cell[a] for a in axes) == members}
        if sense != "==":
            row[extra(0)] = 1 if sense == "<=" else -1
        if sense != "<=" and price is not None:
            row[extra(price)] = 1
        rows.append((row, amount))
    rows += [({i: 1, extra(0): 1}, capacity[c]) for i, c in enumerate(cells) if capacity[c] < inf]
    rows += [({i: 1, extra(0): -1}, minimum[c]) for i, c in enumerate(cells) if minimum[c] > 0]

    width = len(prices)
    table = [[Fraction(row.get(j, 0)) for j in range(width)] + [Fraction(b)] for row, b in rows]
    basis = [width + i for i in range(len(rows))]
    table.append([*map(Fraction, prices), Fraction(0)])
    table.append([-sum(column) for column in zip(*table[:-1], strict=True)])

    def pivot(row, column):
        table[row] = [entry / table[row][column] for entry in table[row]]
        for i, other in enumerate(table):
            if i != row and other[column]:
                table[i] = [a - other[column] * b for a, b in zip(other, table[row], strict=True)]
        basis[row] = column

    def minimise(costs):
        while (column := next((j for j in range(width) if table[costs][j] < 0), None)) is not None:
            own = [i for i in range(len(basis)) if table[i][column] > 0]
            if not own:
                return False
            pivot(min(own, key=lambda i: (table[i][-1] / table[i][column], basis[i])), column)
        return True

    minimise(-1)
    if table[-1][-1]:
        return "INFEASIBLE", None
    for row in range(len(basis)):
        if basis[row] >= width and any(table[row][:-1]):
            pivot(row, next(j for j in range(width) if table[row][j]))
    return ("OPTIMAL", -table[-2][-1]) if minimise(-2) else ("UNBOUNDED", None)
