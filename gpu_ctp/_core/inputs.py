"""From the arguments of `solve` to a Problem. Shapes are checked here, and values by the engines
as they read them; values.py then finds the place for the message."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core import labelled
from gpu_ctp._core.arrays import Array, is_on_device, namespace, real_array
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.cells import MAX_AXES, MAX_CELLS, Cells, check_shape
from gpu_ctp._core.entries import Entries, list_open_routes
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.incidence import Incidence, incidence_of, margin_set, margins_of
from gpu_ctp._core.labels import Labels, parse_labels
from gpu_ctp._core.ledger import PLAIN, Ledger
from gpu_ctp._core.limit import (
    Limit,
    ParsedLimit,
    as_limits,
    as_list,
    parse_limit,
    parse_prices,
    parse_senses,
    with_weights_on,
)
from gpu_ctp._core.lines import Lines, lines_of
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.unpacking import may_have_labels

MAX_BATCH = 2**31 - 1


def parse_problem(
    cost: Any,
    margins: Any = None,
    capacity: Any = None,
    senses: Any = None,
    shortfall_cost: Any = None,
    limits: Any = None,
    minimum: Any = None,
    integer: Any = None,
    maximize: Any = None,
    *,
    axis_names: Sequence[str] | None = None,
    routes: Cells | None = None,
    may_list_routes: bool = False,
) -> Problem:
    """With `routes`, the costs, capacities and minimums have an entry for each of those. With
    `may_list_routes`, only the open ones are kept where there are too many cells."""
    given = None if margins is None else _parse_margins(margins)
    cost = cost if isinstance(cost, Entries) else real_array(cost, "cost")
    shape = routes.shape if routes else _find_shape(cost, given)
    maximize, limits = _parse_flag(maximize, "maximize must be true or false"), as_limits(limits)
    if may_list_routes and (prod(shape) > MAX_CELLS or isinstance(cost, Entries)):
        routes, numbers = list_open_routes(shape, cost, capacity, minimum, maximize)
        cost, capacity, minimum = real_array(numbers[0], "cost"), *numbers[1:]
        limits = [with_weights_on(limit, routes, f"limits[{i}]") for i, limit in enumerate(limits)]
    check_shape(shape, "margins" if given else "cost", routes.count if routes else None)
    given = given or [None] * len(shape)

    parsed = {
        f"margins[{limit.lines.axes[0]}]": limit
        for limit in _margins_as_limits(shape, given, senses, shortfall_cost)
    }
    is_plain = routes is None and len(parsed) == len(shape)
    for index, limit in enumerate(limits):
        argument, is_plain = f"limits[{index}]", False
        parsed[f"{argument}.quantity"] = (
            parse_limit(limit, argument, routes or Cells(shape), axis_names)
            if isinstance(limit, Limit)
            else limit
        )
    if is_plain:
        incidence = margins_of(shape)
    else:
        incidence = incidence_of(
            routes or Cells(shape), tuple(limit.lines for limit in parsed.values())
        )
    lines = _lines(incidence, list(parsed.values()))

    batch = _BatchAxis()
    rows = [
        batch.rows(limit.quantity, name, limit.quantity.shape[-1:])
        for name, limit in parsed.items()
    ]
    stored = lines.routes.stored_shape
    cost, ledger = batch.rows(cost, "cost", stored), PLAIN
    if maximize:
        cost, ledger = negated(cost), Ledger(maximize=True)
    cell_data = (
        CellData(cost),
        batch.cell_data(np.inf if capacity is None else capacity, "capacity", stored),
        None if minimum is None else batch.cell_data(minimum, "minimum", stored),
    )
    rounding = tuple([_rounding(row.dtype, row.shape[-1]) for row in rows])
    count, is_batch = (1, False) if batch.length is None else (batch.length, True)
    integer = parse_integer(integer)
    return Problem(
        lines, count, is_batch, *cell_data, rows, rounding, batch.device, integer, ledger
    )


def negated(values: Array) -> Array:
    """Profits as costs, or back. Either infinity closes a route, and becomes +inf."""
    xp, values = namespace(values), 0.0 - values.astype(float, copy=False)
    return xp.where(values == -np.inf, np.inf, values)


def parse_integer(given: Any) -> bool:
    return _parse_flag(given, "integer must be true or false: it applies to every route")


def _parse_flag(given: Any, refusal: str) -> bool:
    if given is not None and (np.ndim(given) or given not in (True, False)):
        raise InputError(refusal)
    return bool(given)


def parse_arguments(arguments: dict[str, Any], axes: Any = None) -> tuple[Problem, Labels | None]:
    """From the keywords of `solve`, which may carry labels, and the `axes` of a Model."""
    labels = None
    if may_have_labels():
        arguments, labels = labelled.align(arguments, axes)
    names = list(map(str, axes)) if isinstance(axes, Mapping) else labels.axes if labels else None
    problem = parse_problem(**arguments, axis_names=names, may_list_routes=True)
    if axes is None:
        return problem, labels
    named = parse_labels(axes, problem.lines.shape)
    return problem, named.with_problems(labels.problem_axis, labels.problems) if labels else named


def problem_of(data: Dense, is_batch: bool = True, integer: bool = False) -> Problem:
    """Arrays of one row are shared by the batch."""
    lines, given = data.lines, (data.cost, data.capacity, data.minimum)
    cost, capacity, minimum = (
        None if rows is None else CellData(rows.reshape(len(rows), *lines.routes.stored_shape))
        for rows in given
    )
    assert cost and capacity
    count = max(len(rows) for rows in (*given, data.quantity) if rows is not None)
    count = max([count, *(len(given.values) for given in data.ledger.numbers.values())])
    quantities = lines.split(data.quantity)
    rounding = tuple(_rounding(rows.dtype, rows.shape[1]) for rows in quantities)
    return Problem(
        lines,
        count,
        is_batch,
        cost,
        capacity,
        minimum,
        quantities,
        rounding,
        None,
        integer,
        data.ledger,
    )


def _parse_margins(margins: Any) -> list[Array | None]:
    try:
        count = None if isinstance(margins, str | bytes | dict | set) else len(margins)
    except TypeError:
        count = None
    if count is None or not 2 <= count <= MAX_AXES:
        raise InputError(f"margins needs a list of 2 to {MAX_AXES} arrays, one per axis of cost")
    arrays = [
        None if margin is None else real_array(margin, f"margins[{axis}]")
        for axis, margin in enumerate(margins)
    ]
    for axis, array in enumerate(arrays):
        if array is not None and array.ndim not in (1, 2):
            raise InputError(
                f"margins[{axis}] has shape {array.shape}: give (members,) or (batch, members)"
            )
    return arrays


def _find_shape(cost: Array, margins: list[Array | None] | None) -> tuple[int, ...]:
    if margins is None:
        return cost.shape
    if any(margin is None for margin in margins) and cost.ndim - len(margins) not in (0, 1):
        raise InputError(
            f"cost has {cost.ndim} axes and margins {len(margins)} entries: give margins an entry "
            "for each axis but the batch's, with None where there is no margin"
        )
    return tuple([
        cost.shape[axis - len(margins)] if margin is None else margin.shape[-1]
        for axis, margin in enumerate(margins)
    ])  # fmt: skip


@lru_cache(maxsize=256)
def _margin_sets(shape: tuple[int, ...]) -> list[Any]:
    return [margin_set(shape, axis) for axis in range(len(shape))]


def _margins_as_limits(
    shape: tuple[int, ...], margins: list[Array | None], senses: Any, prices: Any
) -> list[ParsedLimit]:
    nothing = [None] * len(shape)
    senses = nothing if senses is None else as_list(senses, "senses", len(shape), "axis")
    prices = nothing if prices is None else as_list(prices, "shortfall_cost", len(shape), "axis")
    if len(margins) != len(shape):
        raise InputError(f"margins needs a list of {len(shape)} entries, one per axis")
    parsed = []
    for axis, line_set in enumerate(_margin_sets(shape)):
        margin, sense, price = margins[axis], senses[axis], prices[axis]
        if sense is not None:
            sense = parse_senses(sense, f"senses[{axis}]", line_set.lines)
        if price is not None:
            price = parse_prices(price, f"shortfall_cost[{axis}]", line_set.lines)
        if margin is not None:
            if margin.shape[-1] != shape[axis]:
                raise InputError(f"margins[{axis}] needs {shape[axis]} entries, one per member")
            parsed.append(ParsedLimit(line_set, margin, sense, price))
        elif {*(sense or ())} - {"=="} or {*(price or ())} - {np.inf}:
            raise InputError(
                f"axis {axis} has a sense or a shortfall_cost, and no margin: give it one, or use "
                "None for all three. A Limit has its own sense and price"
            )
    return parsed


def _lines(incidence: Incidence, limits: list[ParsedLimit]) -> Lines:
    def joined(lists: list[Any], default: Any) -> tuple[Any, ...] | None:
        if not any(lists):
            return None
        filled = (
            values or [default] * it.lines.lines.count
            for values, it in zip(lists, limits, strict=True)
        )
        return tuple([value for values in filled for value in values])

    senses, prices = [limit.senses for limit in limits], [limit.prices for limit in limits]
    return lines_of(incidence, joined(senses, "=="), joined(prices, np.inf))


class _BatchAxis:
    """Finds the batch length and the device, and gives every argument a leading axis."""

    length: int | None = None
    source = ""
    device: int | None = None

    def rows(self, array: Array, argument: str, shape: tuple[int, ...]) -> Array:
        if is_on_device(array):
            if self.device not in (None, array.device.id):
                raise InputError(f"{argument} is on another GPU than the rest: put all on one")
            self.device = array.device.id
        if array.shape == shape:
            return array[None]
        if array.shape[1:] != shape:
            raise InputError(
                f"{argument} has shape {array.shape}, but the margins call for {shape}, or that "
                "with a batch axis in front"
            )
        if len(array) > MAX_BATCH:
            raise InputError(f"{argument} has over {MAX_BATCH:,} problems: solve them in parts")
        if self.length not in (None, len(array)):
            raise InputError(
                f"{argument} has {len(array)} problems but {self.source} has {self.length}: make "
                "them equal, or drop the batch axis of an argument that all share"
            )
        self.length, self.source = len(array), argument
        return array[:1] if array.strides[0] == 0 else array

    def cell_data(self, given: Any, argument: str, shape: tuple[int, ...]) -> CellData:
        array = real_array(given, argument)
        if array.ndim == 0:
            array = np.full(shape, float(array))
        return CellData(self.rows(array, argument, shape))


@lru_cache(maxsize=256)
def _rounding(dtype: np.dtype[Any], members: int) -> float:
    """Whole numbers are exact. Floats err when stored and normalised, and when we add them up."""
    if dtype.kind != "f":
        return 0.0
    double = float(np.finfo(float).eps)
    return max(float(np.finfo(dtype).eps), double) * (2 + members**0.5) + double * members / 2
