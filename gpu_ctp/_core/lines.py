"""The lines of a shape, and what their senses and shortfall prices allow."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, namespace, real_array, to_host
from gpu_ctp._core.errors import InputError

MAX_AXES, MAX_LINES, MAX_CELLS = 8, 1024, 10_000_000
SENSES = ("==", "<=", ">=")


def check_shape(shape: Sequence[int], argument: str = "margins") -> None:
    if not 2 <= len(shape) <= MAX_AXES:
        raise InputError(f"{argument}: a problem has 2 to {MAX_AXES} axes, not {len(shape)}")
    if min(shape) < 1:
        raise InputError(f"{argument}: axis {shape.index(min(shape))} needs at least one member")
    for what, size, limit in ("lines", sum(shape), MAX_LINES), ("cells", prod(shape), MAX_CELLS):
        if size > limit:
            raise InputError(
                f"{argument}: shape {format_shape(shape)} has {size:,} {what}, past the limit "
                f"of {limit:,}. Merge members or split the problem"
            )


def format_shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


class Lines:
    """Lines are numbered axis after axis. Instances are shared and must not be changed.

    The engines see a sense as bounds on the line's dual: a finite `ceiling` is the price of
    carrying less than the margin, and a `floor` of zero allows carrying more.
    """

    def __init__(self, shape: tuple[int, ...], senses: Sequence[str], prices: Sequence[float]):
        self.shape, self.cells, self.count = shape, prod(shape), sum(shape)
        self.slices = [slice(*ends) for ends in pairwise(accumulate(shape, initial=0))]
        self.senses = np.array(senses)
        #: Infinite where a line may not fall short, or where falling short means nothing.
        self.prices = np.where(self.senses == "<=", np.inf, prices)
        self.floor = np.where(self.senses == ">=", 0.0, -np.inf)
        self.ceiling = np.where(self.senses == "<=", 0.0, self.prices)
        self.slack_prices = np.where(np.isinf(self.ceiling), 0.0, self.ceiling)
        bounding, exact = np.isinf(self.floor), np.isinf(self.floor) & np.isinf(self.ceiling)
        self.exact_axes = [a for a, own in enumerate(self.slices) if exact[own].all()]
        self.bounding_axes = [a for a, own in enumerate(self.slices) if bounding[own].all()]
        self.axis_of = np.repeat(np.arange(len(shape)), shape)

    def split(self, per_line: Array) -> list[Array]:
        return [per_line[..., own] for own in self.slices]

    def combine(self, per_line: Array, operation: Any) -> Array:
        """(B, lines) to (B, cells): `operation` folded over the lines of each cell."""
        *rest, combined = self.split(per_line)
        for of_axis in reversed(rest):
            grown = operation(of_axis[:, :, None], combined[:, None, :])
            combined = grown.reshape(len(per_line), grown.shape[1] * grown.shape[2])
        return combined

    def spread(self, per_line: Array) -> Array:
        """(B, lines) to (B, cells): the sum over the lines of each cell."""
        return self.combine(per_line, namespace(per_line).add)

    def totals(self, per_cell: Array) -> Array:
        """(B, cells) to (B, lines): the sum over the cells of each line."""
        parts, rest = [], per_cell
        for size in self.shape:
            rest = rest.reshape(len(per_cell), size, rest.shape[1] // size)
            parts.append(rest.sum(axis=2))
            rest = rest.sum(axis=1)
        return namespace(per_cell).concatenate(parts, axis=1)

    def of_cells(self, cells: Array) -> list[Array]:
        """For each axis, the line of every given cell."""
        return [
            cells // prod(self.shape[axis + 1 :]) % size + self.slices[axis].start
            for axis, size in enumerate(self.shape)
        ]


def parse_lines(shape: tuple[int, ...], senses: Any, shortfall_cost: Any) -> Lines:
    """From the arguments of `solve`. Equal arguments give the same instance while it is cached."""
    per_line_senses = _parse_senses(shape, senses)
    prices = None if shortfall_cost is None else _parse_prices(shape, shortfall_cost)
    return _cached_lines(shape, per_line_senses, prices)


@lru_cache(maxsize=256)
def _cached_lines(
    shape: tuple[int, ...], senses: tuple[str, ...] | None, prices: tuple[float, ...] | None
) -> Lines:
    return Lines(shape, senses or ["=="] * sum(shape), prices or [np.inf] * sum(shape))


def _as_list(value: Any, argument: str, length: int, unit: str) -> list[Any]:
    try:
        items = None if isinstance(value, str | bytes | dict | set) else list(value)
    except TypeError:
        items = None
    if items is None or len(items) != length:
        raise InputError(f"{argument} needs a list of {length} entries, one per {unit}")
    return items


def _parse_senses(shape: tuple[int, ...], senses: Any) -> tuple[str, ...] | None:
    if senses is None:
        return None
    per_line: list[str] = []
    for axis, given in enumerate(_as_list(senses, "senses", len(shape), "axis")):
        if given is None or isinstance(given, str):
            of_axis, repeats = ["==" if given is None else given], shape[axis]
        else:
            of_axis, repeats = _as_list(given, f"senses[{axis}]", shape[axis], "line"), 1
        for sense in of_axis:
            if not isinstance(sense, str) or sense not in SENSES:
                raise InputError(f"senses[{axis}] has {sense!r}: use '==', '<=' or '>='")
        per_line += of_axis * repeats
    return tuple(per_line)


def _parse_prices(shape: tuple[int, ...], shortfall_cost: Any) -> tuple[float, ...]:
    per_line: list[float] = []
    for axis, given in enumerate(_as_list(shortfall_cost, "shortfall_cost", len(shape), "axis")):
        argument = f"shortfall_cost[{axis}]"
        if isinstance(given, list | tuple):
            given = [np.inf if price is None else price for price in given]
        prices = to_host(real_array(np.inf if given is None else given, argument)).astype(float)
        if prices.shape not in ((), (shape[axis],)):
            raise InputError(
                f"{argument} has shape {prices.shape}: give one price, or {shape[axis]}, one per "
                "line. A batch shares its prices"
            )
        if not (prices >= 0).all():
            raise InputError(f"{argument} has {prices.min():g}: use a price of 0 or more, or None")
        per_line += np.broadcast_to(prices, shape[axis]).tolist()
    return tuple(per_line)
