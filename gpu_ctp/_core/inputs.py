"""From the arguments of `solve` to a Problem. Shapes are checked here, and values by the engines
as they read them; `check_values` then finds the place for the message."""

from functools import lru_cache
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, is_on_device, real_array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.lines import MAX_AXES, check_shape, parse_lines
from gpu_ctp._core.problem import CellData, Problem, chunks

MAX_BATCH = 2**31 - 1


def parse_problem(
    cost: Any, margins: Any, capacity: Any = None, senses: Any = None, shortfall_cost: Any = None
) -> Problem:
    given = _parse_margins(margins)
    shape = tuple([margin.shape[-1] for margin in given])
    check_shape(shape)
    lines = parse_lines(shape, senses, shortfall_cost)

    batch = _BatchAxis()
    rows = [batch.rows(margin, f"margins[{a}]", shape[a : a + 1]) for a, margin in enumerate(given)]
    cost = batch.rows(real_array(cost, "cost"), "cost", shape)
    capacity = real_array(np.inf if capacity is None else capacity, "capacity")
    if capacity.ndim == 0:
        capacity = np.full(shape, float(capacity))
    capacity = batch.rows(capacity, "capacity", shape)

    rounding = tuple([_rounding(margin.dtype, margin.shape[-1]) for margin in given])
    count, is_batch = (1, False) if batch.length is None else (batch.length, True)
    return Problem(
        lines, count, is_batch, CellData(cost), CellData(capacity), rows, rounding, batch.device
    )


def _parse_margins(margins: Any) -> list[Array]:
    try:
        count = None if isinstance(margins, str | bytes | dict | set) else len(margins)
    except TypeError:
        count = None
    if count is None or not 2 <= count <= MAX_AXES:
        raise InputError(f"margins needs a list of 2 to {MAX_AXES} arrays, one per axis of cost")
    arrays = [real_array(margin, f"margins[{axis}]") for axis, margin in enumerate(margins)]
    for axis, array in enumerate(arrays):
        if array.ndim not in (1, 2):
            raise InputError(
                f"margins[{axis}] has shape {array.shape}: give (members,) or (batch, members)"
            )
    return arrays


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


@lru_cache(maxsize=256)
def _rounding(dtype: np.dtype[Any], members: int) -> float:
    """Whole numbers are exact. Floats err when stored and normalised, and when we add them up."""
    if dtype.kind != "f":
        return 0.0
    double = float(np.finfo(float).eps)
    return max(float(np.finfo(dtype).eps), double) * (2 + members**0.5) + double * members / 2


def check_values(problem: Problem) -> None:
    """Raises for a bad number, if there is one."""
    checks: list[tuple[str, Array, Any, str]] = [
        (f"margins[{axis}]", margin, _is_margin, "use a finite number, 0 or more")
        for axis, margin in enumerate(problem.margins)
    ]
    checks += [
        ("cost", problem.cost.values, _is_cost, "use a number, or +inf to close the route"),
        ("capacity", problem.capacity.values, _is_capacity, "use 0 or more, or +inf for no limit"),
    ]
    for argument, array, is_valid, remedy in checks:
        for rows in chunks(len(array), 2**20 // problem.lines.cells):
            with np.errstate(over="ignore"):
                values = array[rows].astype(float)
            valid = is_valid(values)
            if valid.all():
                continue
            row, *place = map(int, np.unravel_index(int(valid.argmin()), valid.shape))
            where = f"member {place[0]}" if len(place) == 1 else f"cell {tuple(place)}"
            if problem.is_batch and len(array) == problem.count:
                where += f" of problem {rows.start + row}"
            raise InputError(f"{argument} is {float(values[row, *place]):g} at {where}: {remedy}")


def _is_margin(values: Array) -> Array:
    return (values >= 0) & (values < np.inf)


def _is_cost(values: Array) -> Array:
    return values > -np.inf


def _is_capacity(values: Array) -> Array:
    return values >= 0


def has_valid_values(cost: Array, capacity: Array, margin: Array) -> Array:
    """Per problem, for float rows."""
    cells_valid = (_is_cost(cost) & _is_capacity(capacity)).all(axis=1)
    return cells_valid & _is_margin(margin).all(axis=1)
