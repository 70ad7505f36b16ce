"""pandas and xarray arguments: aligned by their labels, and turned into plain arrays."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, located, suggest
from gpu_ctp._core.labels import Labels, is_reserved, name_key, parse_labels
from gpu_ctp._core.limit import Limit, as_limits, parse_axes

_PER_CELL = ("cost", "capacity", "minimum")
_PER_AXIS = ("margins", "senses", "shortfall_cost")


class Dimension(NamedTuple):
    name: str | None
    members: list[str] | None  # None if they are only numbered


class Labelled(NamedTuple):
    values: Array
    dimensions: list[Dimension]
    is_long: bool = False  # a Series with a level per dimension, which may lack some entries


def may_have_labels() -> bool:
    return "pandas" in sys.modules  # xarray imports it too


def is_labelled(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] in ("pandas", "xarray", "geopandas") and (
        hasattr(value, "axes") or hasattr(value, "dims")
    )


def align(arguments: dict[str, Any], axes: Any = None) -> tuple[dict[str, Any], Labels | None]:
    """The arguments of `solve` without labels, and the names that they gave, if any. Members are
    in the order of `axes`, or else of the first argument that names them."""
    limits = as_limits(arguments.get("limits"))
    per_axis = [arguments.get(key) for key in _PER_AXIS]
    parts = [arguments.get(key) for key in _PER_CELL]
    parts += [
        item for argument in per_axis if isinstance(argument, list | tuple) for item in argument
    ]
    parts += [item for limit in limits if isinstance(limit, Limit) for item in vars(limit).values()]
    arguments = arguments | {"limits": limits}
    if not any(map(is_labelled, parts)):
        return arguments, None

    aligner = _Aligner(arguments, axes)
    every_axis = list(range(len(aligner.axes)))
    for key in _PER_CELL:
        arguments[key] = aligner.plain(
            arguments.get(key), key, every_axis, 0.0 if key == "minimum" else np.inf
        )
    for key, given in zip(_PER_AXIS, per_axis, strict=True):
        if isinstance(given, list | tuple) and len(given) == len(every_axis):
            arguments[key] = [
                aligner.plain(of_axis, f"{key}[{a}]", [a]) for a, of_axis in enumerate(given)
            ]
    arguments["limits"] = [aligner.limit(limit, f"limits[{i}]") for i, limit in enumerate(limits)]
    return arguments, aligner.labels(arguments["cost"])


def _index(index: Any) -> Dimension:
    is_numbered = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    name = None if index.name is None else str(index.name)
    return Dimension(name, None if is_numbered else [_text(label) for label in index])


def _text(label: Any) -> str:
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def _unpack(value: Any, argument: str) -> Labelled:
    if hasattr(value, "dims"):
        indexes = getattr(value, "indexes", {})
        dimensions = [
            Dimension(
                None if str(dim).startswith("dim_") else str(dim),
                [*map(_text, indexes[dim])] if dim in indexes else None,
            )
            for dim in value.dims
        ]
        return Labelled(value.data, dimensions)
    if all(index.nlevels == 1 for index in value.axes):
        return Labelled(_values(value), [_index(index) for index in value.axes])
    if value.ndim == 2:
        value = value.stack(list(range(value.columns.nlevels)), future_stack=True)
    if not value.index.is_unique:
        raise InputError(
            f"{argument} has the labels {value.index[value.index.duplicated()][0]} twice: keep one"
        )
    index = value.index.remove_unused_levels()
    entries = _values(value)
    values = np.full(index.levshape, np.nan, object if entries.dtype.kind in "OUT" else float)
    values[tuple(index.codes)] = entries
    return Labelled(
        values,
        [Dimension(level.name and str(level.name), [*map(_text, level)]) for level in index.levels],
        True,
    )


def _values(value: Any) -> Array:
    values = value.to_numpy()
    return value.to_numpy(object, na_value=np.nan) if values.dtype.kind == "O" else values


class _Aligner:
    def __init__(self, arguments: dict[str, Any], given: Any):
        cost, margins = arguments["cost"], arguments.get("margins")
        dimensions = (
            _unpack(cost, "cost").dimensions
            if is_labelled(cost)
            else [Dimension(None, None)] * np.ndim(cost)
        )
        count = len(margins) if isinstance(margins, list | tuple) else len(dimensions)
        self.batch, self._source = Dimension(None, None), {}
        self.axes = [Dimension(None, None)] * count
        if isinstance(given, Mapping) and len(given) == count:
            self.axes = [
                Dimension(str(name), [*map(str, members)]) for name, members in given.items()
            ]
            self._source = dict.fromkeys(range(count), "axes")
            return
        # The margins say which axis is which, however the costs are transposed.
        of_margins = [
            _unpack(margin, "margins").dimensions if is_labelled(margin) else []
            for margin in (margins if isinstance(margins, list | tuple) else ())
        ]
        in_many = Counter(dimension.name for dimensions in of_margins for dimension in dimensions)
        for axis, given in enumerate(of_margins):
            if match := _matching(
                [
                    dimension
                    for dimension in given
                    if not dimension.name or in_many[dimension.name] == 1
                ],
                dimensions,
            ):
                self.axes[axis], self._source[axis] = match, "cost"

    def plain(self, value: Any, argument: str, axes: Sequence[int], missing: Any = np.nan) -> Any:
        """With its dimensions in the order of `axes`, after any batch axis."""
        if not is_labelled(value):
            return value
        labelled = _unpack(value, argument)
        values, dimensions = labelled.values, labelled.dimensions
        if len(dimensions) - len(axes) not in (0, 1):
            return values  # whose shape is refused later
        slots = [-1] * (len(dimensions) - len(axes)) + list(axes)
        order = self._order(dimensions, slots, argument)
        values = values.transpose(order)
        if labelled.is_long and missing == missing:
            values = np.where(values != values, missing, values)
        for position, (slot, source) in enumerate(zip(slots, order, strict=True)):
            wanted = self._positions(
                slot, dimensions[source], argument, may_lack=labelled.is_long and missing == missing
            )
            if wanted is not None:
                lacking = (wanted < 0).reshape(-1, *[1] * (values.ndim - position - 1))
                values = values.take(wanted, axis=position)
                values = np.where(lacking, missing, values) if lacking.any() else values
        return values

    def limit(self, limit: Any, argument: str) -> Any:
        if not isinstance(limit, Limit):
            return limit
        try:
            axes = parse_axes(limit.axes, len(self.axes), self._names())
        except InputError as error:
            raise InputError(f"{argument}.axes: {error}") from None
        fillers = {"quantity": -np.inf, "sense": "==", "shortfall_cost": np.inf, "where": False}
        plain = {
            key: self.plain(getattr(limit, key), f"{argument}.{key}", axes, filler)
            for key, filler in fillers.items()
        }
        if (
            is_labelled(limit.quantity)
            and limit.where is None
            and plain["quantity"].dtype.kind == "f"
        ):
            lacking = plain["quantity"] == -np.inf  # a Series has no entry where there is no line
            plain["where"] = ~lacking.all(axis=0) if lacking.ndim > len(axes) else ~lacking
        for key in "weight", "minus_weight":
            plain[key] = self._weight(getattr(limit, key), f"{argument}.{key}")
        if limit.minus is not None:
            with located(f"{argument}.minus"):
                plain["minus"] = parse_axes(limit.minus, len(self.axes), self._names())
                for pair in zip(axes, plain["minus"], strict=False):
                    one, other = (self.axes[axis].members for axis in pair)
                    if one and other and one != other and {*one} & {*other}:
                        raise InputError(
                            "pairs two axes whose members differ, or are in another order: give "
                            "both the same list"
                        )
        return replace(limit, axes=axes, **plain)

    def _weight(self, value: Any, argument: str) -> Any:
        """It may be by some of the axes only, and is then the same along the others."""
        if not is_labelled(value):
            return value
        dimensions, axes = _unpack(value, argument).dimensions, list(range(len(self.axes)))
        if len(dimensions) < len(axes):
            matches = [_matching([dimension], self.axes) for dimension in dimensions]
            if not all(matches):
                raise InputError(f"{argument} fits no one axis: give its index that axis's name")
            axes = sorted(self.axes.index(match) for match in matches if match)
        others = [axis for axis in range(len(self.axes)) if axis not in axes]
        return np.expand_dims(self.plain(value, argument, axes), others)

    def labels(self, cost: Any) -> Labels | None:
        if all(axis == (None, None) for axis in self.axes):
            return None
        shape = np.shape(cost)[-len(self.axes) :]
        members = [
            axis.members or range(size) for axis, size in zip(self.axes, shape, strict=False)
        ]
        return parse_labels(dict(zip(self._names(), members, strict=False)), shape)

    def _names(self) -> list[str]:
        given = [axis.name for axis in self.axes]
        return [
            name if name and given.count(name) == 1 and not is_reserved(name) else f"axis_{axis}"
            for axis, name in enumerate(given)
        ]

    def _slot(self, slot: int) -> Dimension:
        return self.batch if slot < 0 else self.axes[slot]

    def _order(self, dimensions: list[Dimension], slots: list[int], argument: str) -> list[int]:
        """For each slot, the dimension that goes there: by name, or by members, or else in
        order."""
        order: list[int | None] = [None] * len(slots)
        for key in _name_of, _members_of:
            for position, slot in enumerate(slots):
                wanted = key(self._slot(slot))
                found = [
                    i
                    for i, dimension in enumerate(dimensions)
                    if i not in order and wanted and key(dimension) == wanted
                ]
                if order[position] is None and len(found) == 1:
                    order[position] = found[0]
        rest = iter([i for i in range(len(dimensions)) if i not in order])
        found = [next(rest) if source is None else source for source in order]
        for slot, source in zip(slots, found, strict=True):
            name, expected = dimensions[source].name, self._slot(slot).name
            if name and expected and name != expected and name in (axis.name for axis in self.axes):
                raise InputError(
                    f"{argument} is by {name!r}, where the problem has {expected!r}: put the axes "
                    "in one order"
                )
        return found

    def _positions(
        self, slot: int, given: Dimension, argument: str, may_lack: bool
    ) -> Array | None:
        """Where each member of the slot stands in the argument; or None to leave it as it is."""
        known = self._slot(slot)
        learnt = Dimension(known.name or given.name, known.members or given.members)
        if slot < 0:
            self.batch = learnt
        else:
            self.axes[slot] = learnt
        if given.members is None or known.members is None:
            if given.members:
                self._source[slot] = argument
            numbers = [str(i) for i in range(len(known.members or ()))]
            if (
                given.members is not None
                or not known.members
                or sorted(known.members) != sorted(numbers)
            ):
                return None
            given = Dimension(
                given.name, numbers
            )  # 0, 1, 2 are labels too, if the others shuffle them
        assert given.members and known.members
        if given.members == known.members:
            return None
        position, keys = (
            {name_key(member): i for i, member in enumerate(given.members)},
            [*map(name_key, known.members)],
        )
        source, wanted = self._source[slot], set(keys)
        if len(position) < len(given.members):
            raise InputError(f"{argument} has a label twice: give each member one entry")
        for label in (member for member in given.members if name_key(member) not in wanted):
            raise InputError(
                f"{argument} has the label {label!r}, which {source} lacks: "
                f"{suggest(label, known.members)}"
            )
        for label in (
            member
            for member, key in zip(known.members, keys, strict=True)
            if key not in position and not may_lack
        ):
            raise InputError(f"{argument} lacks the label {label!r}, which {source} has: add it")
        return np.array([position.get(key, -1) for key in keys])


def _matching(of_margin: list[Dimension], of_cost: list[Dimension]) -> Dimension | None:
    """The one dimension of the costs that has the margin's name, or else its members."""
    for key in _name_of, _members_of:
        for dimension in reversed(of_margin):
            if (
                key(dimension)
                and len(found := [other for other in of_cost if key(other) == key(dimension)]) == 1
            ):
                return found[0]
    return None


def _name_of(dimension: Dimension) -> str | None:
    return dimension.name


def _members_of(dimension: Dimension) -> frozenset[str]:
    return frozenset(map(name_key, dimension.members or ()))
