"""The arguments of `solve` as a plain linear program, for the judges. It shares no code with the
solver's own reading of them."""

from math import prod
from typing import Any, NamedTuple

import numpy as np

Array = Any


class Rows(NamedTuple):
    """The lines of one margin or limit."""

    argument: int  # its position in `duals`
    axes: tuple[int, ...]
    exists: Array  # per position in an array of those axes, flattened
    of_cells: Array  # each cell's line among all the problem's, or -1
    lines: slice
    dtype: Any
    sides: list[tuple[Array, Array]]  # each cell's line or -1, and its weight there


class Statement:
    """Arrays of shape (B, cells) or (B, lines). A closed route has a capacity and a cost of 0. A
    profit is a negative cost, and `sign` is then -1."""

    def __init__(self, problem: dict[str, Any], count: int, dtype: Any = float):
        margins, dimensions = problem.get("margins"), np.shape(problem["cost"])
        self.shape = dimensions[-len(margins) :] if margins is not None else dimensions
        self.count, self.dtype = count, dtype
        cost, capacity = (
            self.per_cell(problem["cost"]),
            self.per_cell(problem.get("capacity"), np.inf),
        )
        self.sign = -1 if problem.get("maximize") else 1
        self.cost = np.where(np.isfinite(cost), self.sign * cost, 0)
        self.capacity = np.where(np.isfinite(cost), capacity, 0)
        self.minimum = self.per_cell(problem.get("minimum"), 0)

        self.rows: list[Rows] = []
        given, members = (
            limits_of(problem, len(self.shape)),
            np.indices(self.shape).reshape(len(self.shape), -1),
        )
        for argument, limit in given.items():
            axes, first = tuple(limit["axes"]), self.rows[-1].lines.stop if self.rows else 0
            where = True if limit.get("where") is None else limit["where"]
            exists = np.broadcast_to(where, self.sizes(axes)).ravel()
            numbers, sides = np.where(exists, first + exists.cumsum() - 1, -1), []
            for on, key, sign in (axes, "weight", 1), (limit.get("minus"), "minus_weight", -1):
                if on is not None:
                    position = (
                        np.ravel_multi_index(members[list(on)], self.sizes(axes))
                        if on
                        else 0 * members[0]
                    )
                    weight = np.broadcast_to(np.asarray(limit.get(key, 1), dtype), self.shape)
                    sides.append((numbers[position], sign * weight.ravel()))
            lines, of_quantity = (
                slice(first, first + int(exists.sum())),
                np.asarray(limit["quantity"]).dtype,
            )
            self.rows.append(Rows(argument, axes, exists, sides[0][0], lines, of_quantity, sides))
        self.sides = [side for rows in self.rows for side in rows.sides]
        self.has_weights = any((weight != 1).any() for _, weight in self.sides)

        def gathered(key: str, default: Any, dtype: Any) -> Array:
            values = {
                at: default if own.get(key) is None else own[key] for at, own in given.items()
            }
            return self.per_line(values, dtype)

        sense, self.quantity = gathered("sense", "==", "U2"), gathered("quantity", None, dtype)
        self.may_exceed, self.at_most = sense == ">=", sense == "<="
        self.price = np.where(self.at_most, np.inf, gathered("shortfall_cost", np.inf, dtype))

    def sizes(self, axes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in axes)

    def matrix(self) -> Array:
        """(lines, cells), dense."""
        matrix = np.zeros((self.quantity.shape[1] + 1, self.cost.shape[1]), self.dtype)
        for lines, weight in self.sides:
            matrix[lines, np.arange(len(lines))] += weight
        return matrix[:-1]

    def per_cell(self, values: Any, default: float = np.nan) -> Array:
        array = np.asarray(default if values is None else values, self.dtype)
        return np.broadcast_to(array, (self.count, *self.shape)).reshape(
            self.count, prod(self.shape)
        )

    def per_line(self, per_argument: Any, dtype: Any = None) -> Array:
        parts = []
        for rows in self.rows:
            given = np.asarray(per_argument[rows.argument], dtype or self.dtype)
            whole = np.broadcast_to(given, (self.count, *self.sizes(rows.axes)))
            parts.append(whole.reshape(self.count, len(rows.exists))[:, rows.exists])
        return np.hstack(parts)


def limits_of(problem: dict[str, Any], axes: int) -> dict[int, dict[str, Any]]:
    """By their position in `duals`."""
    keys = {"quantity": "margins", "sense": "senses", "shortfall_cost": "shortfall_cost"}
    per_axis = {
        key: [None] * axes if problem.get(argument) is None else problem[argument]
        for key, argument in keys.items()
    }
    found = {
        axis: {"axes": (axis,)} | {key: own[axis] for key, own in per_axis.items()}
        for axis in range(axes)
        if per_axis["quantity"][axis] is not None
    }
    limits = (own if isinstance(own, dict) else vars(own) for own in problem.get("limits") or ())
    return found | dict(enumerate(limits, axes))


def batch_size(problem: dict[str, Any]) -> int:
    return max((len(own) for own in batched_arrays(problem)), default=1)


def batched_arrays(problem: dict[str, Any]) -> list[Array]:
    """The arguments that have a batch axis."""
    axes = (
        len(problem["margins"]) if problem.get("margins") is not None else np.ndim(problem["cost"])
    )
    given: list[tuple[Array, int]] = [
        (problem.get(key), axes) for key in ("cost", "capacity", "minimum", "fixed_cost")
    ]
    given += [(own["quantity"], len(own["axes"])) for own in limits_of(problem, axes).values()]
    return [array for array, dimensions in given if np.ndim(array) > dimensions]
