"""Margins and limits as the rows of the table."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

_KEYS = ("axes", "quantity", "sense", "shortfall_cost", "where", "weight", "minus", "minus_weight")
_CHOICE_KEYS = ("fixed_cost", "step", "step_cost", "count")


class Rows(NamedTuple):
    """The lines of one margin or limit. Each list has an entry per line that exists."""

    exists: Any  # booleans, shaped like the limit's axes
    of_cells: Any  # each cell's position among these lines, or -1
    quantity: list[Any]
    sense: list[str]
    price: list[Any]
    # Unless every cell counts 1: pairs of each cell's position or -1, and its weight there.
    weighted: list[tuple[Any, Any]]
    choices: list[list[Any]]  # the fixed costs, steps and step costs, with None for none
    is_count: bool
    named_by: list[int]  # the axes by which a count knows a line; a hub's place has none, and -1


def read_limits(
    shape: tuple[int, ...], margins: Any, limits: Any, senses: Any, shortfall_cost: Any
) -> list[Rows | None]:
    """An entry per axis, None where it has no margin, and then one per limit."""
    nothing = [None] * len(shape)
    given = [
        nothing if per_axis is None else per_axis for per_axis in (margins, senses, shortfall_cost)
    ]
    if any(len(per_axis) != len(shape) for per_axis in given):
        raise ValueError(
            f"cost has {len(shape)} axes: give margins, senses and prices one entry for each"
        )
    found: list[Rows | None] = []
    for axis, (margin, sense, price) in enumerate(zip(*given, strict=True)):
        if margin is not None and np.shape(margin) != shape[axis : axis + 1]:
            raise ValueError(
                f"cost has shape {shape}, but margin {axis} has shape {np.shape(margin)}"
            )
        found.append(
            None if margin is None else _rows(shape, [axis], margin, sense, price, *[None] * 8)
        )
    for limit in limits or ():
        keys = limit if isinstance(limit, dict) else vars(limit)
        if unknown := keys.keys() - {*_KEYS, *_CHOICE_KEYS}:
            raise ValueError(
                f"a limit has the unknown key {min(unknown)!r}: use "
                f"{', '.join(_KEYS + _CHOICE_KEYS)}"
            )
        found.append(_rows(shape, *map(keys.get, _KEYS + _CHOICE_KEYS)))
    if not any(limit and limit.quantity for limit in found):
        raise ValueError("the problem has no line: give margins or limits")
    return found


def _rows(shape: tuple[int, ...], *limit: Any) -> Rows:
    axes, quantity, sense, price, where, weight, minus, minus_weight, *choices, count = limit
    axes = _axes(axes, shape)
    sizes = tuple(shape[axis] for axis in axes)
    exists = np.broadcast_to(np.array(True if where is None else where, bool), sizes)
    position = np.where(exists, exists.cumsum().reshape(sizes) - 1, -1)

    def of_cells(on: list[int]) -> Any:
        return np.broadcast_to(position[tuple(np.indices(shape)[on])], shape).ravel()

    def per_cell(values: Any) -> Any:
        return np.broadcast_to(np.array(1 if values is None else values, object), shape).ravel()

    weighted = [(of_cells(axes), per_cell(weight))]
    if minus is not None:
        minus = _axes(minus, shape)
        if tuple(shape[axis] for axis in minus) != sizes:
            raise ValueError(f"a limit's minus {minus} must have the lengths of its axes {axes}")
        weighted.append((of_cells(minus), -per_cell(minus_weight)))
    elif (weighted[0][1] == 1).all() and not (np.array(quantity, float) < 0).any():
        weighted = []

    def per_line(values: Any, default: Any) -> list[Any]:
        entries = np.broadcast_to(np.array(values, object), sizes)[exists].tolist()
        return [default if entry is None else entry for entry in entries]

    senses = per_line(sense, "==")
    if unknown := set(senses) - {"==", "<=", ">="}:
        raise ValueError(f"unknown sense {unknown.pop()!r}: use '==', '<=' or '>='")
    rules = per_line(quantity, None), senses, per_line(price, inf)
    named_by = axes if minus is None else [-1, *minus[1:]]
    choices = [per_line(values, None) for values in choices]
    return Rows(exists, of_cells(axes), *rules, weighted, choices, bool(count), named_by)


def _axes(given: Any, shape: tuple[int, ...]) -> list[int]:
    axes = np.ravel(given).tolist()
    if any(axis not in range(len(shape)) for axis in axes) or len(set(axes)) < len(axes):
        raise ValueError(
            f"a limit has the axes {axes}: use each of 0 to {len(shape) - 1} at most once"
        )
    return axes
