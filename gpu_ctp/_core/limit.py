"""`Limit`, and how margins and limits as users give them become lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace, real_array, to_host
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.choices import LINE_KEYS
from gpu_ctp._core.entries import Entries, on_cells
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.incidence import LineSet
from gpu_ctp._core.labels import find_axis
from gpu_ctp._core.lines import SENSES
from gpu_ctp._core.weighting import COUNTING, Weighting


@dataclass(frozen=True, eq=False)
class Limit:
    """A quantity for each line of some axes: all the cells that share one member of each.

    Attributes:
        axes: axis numbers in any order, or names where the problem has them. No axes means the
            grand total.
        quantity: shaped like those axes, or a scalar. A leading batch axis is optional.
        sense: "==", "<=" or ">=", or one of these per line.
        shortfall_cost: the price of each unit by which an "==" or ">=" line falls short: a scalar,
            or one per line.
        where: booleans shaped like those axes, for the lines that exist. A batch shares them.
        weight: what one unit of a cell counts on its line, of any sign. It broadcasts against one
            problem's shape, and a batch shares it.
        minus: other axes, of the same lengths as `axes`. A line then takes off `minus_weight` times
            the cells that have its members there. With either, a quantity may be negative.
        fixed_cost: a scalar, or one per line with None or NaN for none. It is paid once if any
            route with the line's members carries anything. The line holds only then, as does any
            other limit on the same flow.
        step, step_cost: likewise. Room on the line is bought in whole steps of this size, each at
            this cost. With either a step or a fixed cost, a quantity of None or +inf is unlimited.
        count: whether each line counts, in place of flow, the fixed costs paid and the steps
            bought that have its members.

    >>> cost = [[[1, 2], [4, 4]], [[3, 1], [2, 5]]]  # plant, city, product
    >>> supply = gpu_ctp.Limit((0, 2), 10, "<=")
    >>> demand = gpu_ctp.Limit((1, 2), [[8, 6], [7, 5]])
    >>> gpu_ctp.solve(cost, limits=[supply, demand]).objective
    48.0
    """

    axes: Any
    quantity: Any
    sense: Any = "=="
    shortfall_cost: Any = None
    where: Any = None
    _: KW_ONLY
    weight: Any = 1
    minus: Any = None
    minus_weight: Any = 1
    fixed_cost: Any = None
    step: Any = None
    step_cost: Any = None
    count: bool = False


Limit.__module__ = "gpu_ctp"
LIMIT_KEYS = tuple(field.name for field in fields(Limit))


class ParsedLimit(NamedTuple):
    """Each array has an entry per line that exists."""

    lines: LineSet
    quantity: Array  # (lines,) or (B, lines)
    senses: list[str] | None = None  # None for all "=="
    prices: list[float] | None = None
    choices: Array | None = None  # a row for each of LINE_KEYS


def as_list(value: Any, argument: str, length: int, unit: str) -> list[Any]:
    try:
        items = None if isinstance(value, str | bytes | dict | set) else list(value)
    except TypeError:
        items = None
    if items is None or len(items) != length:
        raise InputError(f"{argument} needs a list of {length} entries, one per {unit}")
    return items


def as_limits(limits: Any) -> list[Limit | ParsedLimit]:
    if limits is None:
        return []
    if isinstance(limits, str | bytes | Mapping | Limit) or not hasattr(limits, "__iter__"):
        raise InputError("limits needs a list of Limits or dicts; put a single one in brackets")
    return [_as_limit(limit, f"limits[{index}]") for index, limit in enumerate(limits)]


def _as_limit(limit: Any, argument: str) -> Limit | ParsedLimit:
    if isinstance(limit, Limit | ParsedLimit):
        return limit
    if not isinstance(limit, Mapping) or not {"axes", "quantity"} <= limit.keys():
        raise InputError(f"{argument} must be a Limit, or a dict with 'axes' and 'quantity'")
    with located(argument):
        for key in limit:
            check_choice("key", key, LIMIT_KEYS)
    return Limit(**limit)


def parse_limit(
    limit: Limit, argument: str, cells: Cells, names: Sequence[str] | None
) -> ParsedLimit:
    shape = cells.shape
    with located(f"{argument}.axes"):
        axes = parse_axes(limit.axes, len(shape), names)
    sizes = tuple([shape[axis] for axis in axes])
    if limit.quantity is None and (limit.fixed_cost is not None or limit.step is not None):
        limit = replace(limit, quantity=np.inf)
    if isinstance(limit.quantity, Entries) or isinstance(limit.where, Entries):
        parsed = _parse_listed(limit, argument, axes, sizes)
        weighting = parse_weighting(limit, argument, axes, parsed.quantity, cells, names)
        parsed = parsed._replace(lines=parsed.lines._replace(weighting=weighting))
        return with_line_choices(parsed, vars(limit), argument)
    lines = Cells(sizes, _parse_where(limit.where, f"{argument}.where", sizes))
    quantity = real_array(limit.quantity, f"{argument}.quantity")
    xp = namespace(quantity)
    if quantity.ndim == 0:
        quantity = xp.broadcast_to(quantity, sizes)
    if sizes not in (quantity.shape, quantity.shape[1:]):
        raise InputError(
            f"{argument}.quantity has shape {quantity.shape}, but its axes call for {sizes}, or "
            "that with a batch axis in front"
        )
    front = quantity.shape[: quantity.ndim - len(sizes)]
    quantity = quantity.reshape((*front, Cells(sizes).count))
    quantity = quantity if lines.keys is None else quantity[..., move(lines.keys, xp)]
    parsed = ParsedLimit(
        LineSet(axes, lines, False, parse_weighting(limit, argument, axes, quantity, cells, names)),
        quantity,
        parse_senses(limit.sense, f"{argument}.sense", lines),
        parse_prices(limit.shortfall_cost, f"{argument}.shortfall_cost", lines),
    )
    return with_line_choices(parsed, vars(limit), argument)


def with_line_choices(
    parsed: ParsedLimit, given: Mapping[str, Any], argument: str, lines: Cells | None = None
) -> ParsedLimit:
    """`lines` is the shape that they are given in, if not that of the limit's axes."""
    if all(given.get(key) is None for key in LINE_KEYS):
        return parsed
    lines, rows = lines or parsed.lines.lines, []
    for key in LINE_KEYS:
        place, values = f"{argument}.{key}", given.get(key)
        if isinstance(values, Entries):
            values = on_cells(values, lines, place)
        else:
            values = to_host(real_array(none_as(np.nan, values), place)).astype(float)
            if values.shape not in ((), lines.shape):
                raise InputError(
                    f"{place} has shape {values.shape}: give one number, or one per line in shape "
                    f"{lines.shape}. A batch shares them"
                )
            values = on_cells(values, lines, place)
        rows.append(np.broadcast_to(values, lines.count))
    # A line without a quantity can only be an upper limit.
    is_unlimited = to_host(parsed.quantity == np.inf).reshape(-1, lines.count).all(axis=0)
    senses = np.array(parsed.senses or ["=="] * lines.count)
    senses[is_unlimited & (senses == "==")] = "<="
    return parsed._replace(senses=senses.tolist(), choices=np.array(rows))


def _parse_listed(
    limit: Limit, argument: str, axes: tuple[int, ...], sizes: tuple[int, ...]
) -> ParsedLimit:
    """For a few lines among too many to keep an entry for each."""
    listed = limit.quantity if isinstance(limit.quantity, Entries) else limit.where
    lines = Cells(sizes, np.unique(listed.keys(len(sizes))[listed.values != listed.filler]))
    where = on_cells(limit.where, lines, f"{argument}.where")
    if (kept := _parse_where(where, f"{argument}.where", (lines.count,))) is not None:
        lines = Cells(sizes, lines.key(kept))
    quantity, sense, price = (
        on_cells(getattr(limit, key), lines, f"{argument}.{key}")
        for key in ("quantity", "sense", "shortfall_cost")
    )
    quantity, flat = real_array(quantity, f"{argument}.quantity"), Cells((lines.count,))
    return ParsedLimit(
        LineSet(axes, lines),
        quantity if quantity.ndim else np.full(lines.count, quantity),
        parse_senses(sense, f"{argument}.sense", flat),
        parse_prices(price, f"{argument}.shortfall_cost", flat),
    )


def with_weights_on(
    limit: Limit | ParsedLimit, routes: Cells, argument: str
) -> Limit | ParsedLimit:
    """With a weight for each of these routes, in place of those for all cells."""
    weights: dict[str, Any] = {}
    for key in ("weight", "minus_weight") if isinstance(limit, Limit) else ():
        given, place = getattr(limit, key), f"{argument}.{key}"
        if not isinstance(given, Entries):
            given = _parse_weight(given, place, routes.shape)
        if given.ndim:
            shape = (1,) * (len(routes.shape) - given.ndim) + given.shape
            members = [
                of_axis % size for of_axis, size in zip(routes.members(), shape, strict=True)
            ]
            keys, of_routes = np.unique(keys_of(members, shape, 0), return_inverse=True)
            given = given if isinstance(given, Entries) else given.reshape(shape)
            weights[key] = on_cells(given, Cells(shape, keys), place)[of_routes]
    return replace(limit, **weights) if isinstance(limit, Limit) else limit


def parse_weighting(
    limit: Limit,
    argument: str,
    axes: tuple[int, ...],
    quantity: Array,
    cells: Cells,
    names: Sequence[str] | None,
) -> Weighting | None:
    """None for a limit of ones, which has quicker ways to be solved."""
    has_ones = limit.minus is None and _is_one(limit.weight) and _is_one(limit.minus_weight)
    if parse_flag(limit.count, f"{argument}.count must be true or false"):
        if not has_ones:
            raise InputError(f"{argument} is a count, which has no weights: leave them out")
        return COUNTING
    if has_ones:
        return None
    weight, minus_weight = (
        _parse_weight(getattr(limit, key), f"{argument}.{key}", cells.stored_shape)
        for key in ("weight", "minus_weight")
    )
    if limit.minus is None:
        if (minus_weight != 1).any():
            raise InputError(f"{argument}.minus_weight needs the axes `minus`: give them too")
        is_plain = (weight == 1).all() and not (quantity < 0).any()
        return None if is_plain else Weighting(weight, None, minus_weight)
    with located(f"{argument}.minus"):
        minus = parse_axes(limit.minus, len(cells.shape), names)
        lengths, wanted = ([cells.shape[axis] for axis in side] for side in (minus, axes))
        if lengths != wanted:
            raise InputError(
                f"its axes have the lengths {lengths}, and the limit's {wanted}: pair each axis "
                "with one that has the same members"
            )
    return Weighting(weight, minus, minus_weight)


def parse_flag(given: Any, refusal: str) -> bool:
    if given is not None and (np.ndim(given) or given not in (True, False)):
        raise InputError(refusal)
    return bool(given)


def _is_one(given: Any) -> bool:
    return given is None or (type(given) in (int, float) and given == 1)


def _parse_weight(given: Any, argument: str, shape: tuple[int, ...]) -> Array:
    """A copy, without the axes along which it is only broadcast."""
    weight = to_host(real_array(1 if given is None else given, argument))
    if weight.ndim > len(shape) or any(
        size not in (1, wanted)
        for size, wanted in zip(weight.shape[::-1], shape[::-1], strict=False)
    ):
        raise InputError(
            f"{argument} has shape {weight.shape}: give one that broadcasts against {shape}, such "
            "as w[:, None] for the last axis but one. A batch shares its weights"
        )
    with np.errstate(over="ignore"):
        weight = np.array(
            weight[tuple(slice(None if step else 1) for step in weight.strides)], float
        )
    if not (is_finite := np.isfinite(weight)).all():
        place = tuple(map(int, np.unravel_index(is_finite.argmin(), weight.shape)))
        where = f" at {place}" * bool(place)
        raise InputError(f"{argument} is {weight[place]:g}{where}: use a finite number")
    return weight


def parse_axes(given: Any, count: int, names: Sequence[str] | None) -> tuple[int, ...]:
    if isinstance(given, str | Integral):
        given = [given]
    if isinstance(given, bytes | Mapping | set) or not hasattr(given, "__iter__"):
        raise InputError("give a list of axis numbers or names, or an empty one for the total")
    axes = []
    for axis in given:
        if isinstance(axis, str):
            axis = find_axis(axis, names or [f"axis_{number}" for number in range(count)])
        elif isinstance(axis, bool) or not isinstance(axis, Integral) or not 0 <= int(axis) < count:
            raise InputError(f"there is no axis {axis!r}: use 0 to {count - 1}")
        if axis in axes:
            raise InputError(f"axis {axis} is named twice: name each once")
        axes.append(int(axis))
    return tuple(axes)


def _parse_where(given: Any, argument: str, sizes: tuple[int, ...]) -> Array | None:
    if given is None:
        return None
    where = to_host(real_array(given, argument))
    if where.shape not in ((), sizes) or not ((where == 0) | (where == 1)).all():
        raise InputError(f"{argument} needs True or False in shape {sizes}. A batch shares them")
    return None if where.all() else np.flatnonzero(np.broadcast_to(where, sizes))


def parse_senses(given: Any, argument: str, lines: Cells) -> list[str] | None:
    if given is None or isinstance(given, str):
        senses, repeats = ["==" if given is None else given], lines.count
    else:
        try:
            table = np.array(given, object)
        except ValueError:
            table = np.empty(0)
        if table.shape != lines.shape:
            wanted = "x".join(map(str, lines.shape)) or 1
            raise InputError(
                f"{argument} needs a list of {wanted} entries, one per line, or one sense"
            )
        senses, repeats = table.ravel()[lines.key()].tolist(), 1
    for sense in senses:
        if not isinstance(sense, str) or sense not in SENSES:
            raise InputError(f"{argument} has {sense!r}: use '==', '<=' or '>='")
    return senses * repeats


def parse_prices(given: Any, argument: str, lines: Cells) -> list[float] | None:
    if given is None:
        return None
    prices = to_host(real_array(none_as(np.inf, given), argument)).astype(float)
    if prices.shape not in ((), lines.shape):
        wanted = "x".join(map(str, lines.shape)) or 1
        raise InputError(
            f"{argument} has shape {prices.shape}: give one price, or {wanted}, one per line. A "
            "batch shares its prices"
        )
    prices = np.broadcast_to(prices, lines.shape).ravel()[lines.key()]
    if not (prices >= 0).all():
        raise InputError(f"{argument} has {prices.min():g}: use a price of 0 or more, or None")
    return prices.tolist()


def none_as(filler: float, given: Any) -> Any:
    if isinstance(given, list | tuple):
        return [none_as(filler, item) for item in given]
    return filler if given is None else given
