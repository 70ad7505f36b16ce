"""Arguments with labels: aligned by them, and turned into plain arrays."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import MAX_CELLS
from gpu_ctp._core.choices import LINE_KEYS
from gpu_ctp._core.entries import Entries
from gpu_ctp._core.errors import InputError, located, suggest
from gpu_ctp._core.labels import Labels, is_reserved, key_for, loose_key, parse_labels
from gpu_ctp._core.limit import Limit, as_limits, parse_axes
from gpu_ctp._core.unpacking import Dimension, Labelled, is_container, labels_in, unpack

#: Each with what stands where a Series has no entry.
_PER_CELL = {
    "cost": np.inf,
    "capacity": np.inf,
    "minimum": 0.0,
    "fixed_cost": np.nan,
    "integer": False,
}
_PER_AXIS = ("margins", "senses", "shortfall_cost")
_BATCH = -1


def align(arguments: dict[str, Any], axes: Any = None) -> tuple[dict[str, Any], Labels | None]:
    """The arguments of `solve` without labels, and the names that they gave, if any. Members are
    in the order of `axes`, or else of the first argument that names them."""
    limits = as_limits(arguments.get("limits"))
    arguments = arguments | {"limits": limits}
    parts = [arguments.get(key) for key in _PER_CELL]
    for key in _PER_AXIS:
        if (given := arguments.get(key)) is not None and type(given) not in (list, tuple):
            is_series = labels_in(given) and getattr(given, "ndim", 0) == 1
            is_listed = is_container(given) or is_series or isinstance(given, Iterator)
            arguments[key] = given = list(given) if is_listed else given
            if not is_listed and labels_in(given):
                raise InputError(f"{key} is one table: give a list with an entry for each axis")
        parts += given if isinstance(given, list | tuple) else ()
    parts += [item for limit in limits if isinstance(limit, Limit) for item in vars(limit).values()]
    # The titles of one frame's columns are no labels, unless something else has names too.
    found = sum([labels_in(part) for part in parts if part is not None])
    if not found or (found == 1 and axes is None):
        return arguments, None

    aligner = _Aligner(arguments, axes)
    every_axis = list(range(len(aligner.axes)))
    for key, filler in _PER_CELL.items():
        arguments[key] = aligner.plain(arguments.get(key), key, every_axis, filler)
    for key in _PER_AXIS:
        if isinstance(given := arguments.get(key), list | tuple) and len(given) == len(every_axis):
            arguments[key] = [
                aligner.plain(of_axis, f"{key}[{a}]", [a]) for a, of_axis in enumerate(given)
            ]
    arguments["limits"] = [aligner.limit(limit, f"limits[{i}]") for i, limit in enumerate(limits)]
    return arguments, aligner.labels(arguments["cost"])


class _Aligner:
    def __init__(self, arguments: dict[str, Any], given: Any):
        cost, margins = arguments["cost"], arguments.get("margins")
        self._cost_has_labels = bool(labels_in(cost))
        dimensions = (
            unpack(cost, "cost").dimensions
            if self._cost_has_labels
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
            unpack(margin, f"margins[{axis}]").dimensions if labels_in(margin) else []
            for axis, margin in enumerate(margins if isinstance(margins, list | tuple) else ())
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

    def plain(self, value: Any, argument: str, axes: Sequence[int], missing: Any = None) -> Any:
        """With its dimensions in the order of `axes`, after any batch axis. With a value for what
        is `missing`, a Series may lack members."""
        if not labels_in(value):
            return value
        labelled = unpack(value, argument)
        values, dimensions = labelled.values, labelled.dimensions
        if len(dimensions) - len(axes) not in (0, 1):
            raise InputError(
                f"{argument} has {len(dimensions)} dimensions, where {len(axes)} are needed, or "
                "one more for a batch"
            )
        slots = [_BATCH] * (len(dimensions) - len(axes)) + list(axes)
        order = self._order(dimensions, slots, argument)
        may_lack = labelled.places is not None and missing is not None
        missing = np.nan if missing is None else missing
        wanted = [
            self._positions(slot, dimensions[source], argument, may_lack and slot != _BATCH)
            for slot, source in zip(slots, order, strict=True)
        ]
        if labelled.places is not None:
            entries = _entries(labelled, order, wanted, missing)
            return (
                entries
                if len(axes) > 1 and prod(entries.shape) > MAX_CELLS
                else np.asarray(entries)
            )
        values = values.transpose(order)
        for axis, positions in enumerate(wanted):
            values = values if positions is None else values.take(positions, axis=axis)
        return values

    def limit(self, limit: Any, argument: str) -> Any:
        if not isinstance(limit, Limit):
            return limit
        try:
            axes = parse_axes(limit.axes, len(self.axes), self._names())
        except InputError as error:
            raise InputError(f"{argument}.axes: {error}") from None
        fillers = {"quantity": -np.inf, "sense": "==", "shortfall_cost": np.inf, "where": False}
        fillers |= dict.fromkeys(LINE_KEYS, np.nan)
        plain = {
            key: self.plain(getattr(limit, key), f"{argument}.{key}", axes, filler)
            for key, filler in fillers.items()
        }
        if (
            labels_in(limit.quantity)
            and limit.where is None
            and isinstance(plain["quantity"], np.ndarray)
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
        if not labels_in(value):
            return value
        dimensions, axes = unpack(value, argument).dimensions, list(range(len(self.axes)))
        if len(dimensions) < len(axes):
            matches = [_matching([dimension], self.axes) for dimension in dimensions]
            if not all(matches):
                raise InputError(f"{argument} fits no one axis: give its index that axis's name")
            axes = sorted(self.axes.index(match) for match in matches if match)
        others = [axis for axis in range(len(self.axes)) if axis not in axes]
        weight = self.plain(value, argument, axes)
        if not isinstance(weight, Entries):
            return np.expand_dims(weight, others)
        shape, places = list(weight.shape), list(weight.places)
        for axis in others:
            shape.insert(axis, 1)
            places.insert(axis, 0 * places[0])
        return replace(weight, shape=tuple(shape), places=tuple(places))

    def labels(self, cost: Any) -> Labels | None:
        if not (self.batch.members or any(axis.name or axis.members for axis in self.axes)):
            return None
        shape = np.shape(cost)[-len(self.axes) :]
        members = [
            axis.members or range(size) for axis, size in zip(self.axes, shape, strict=False)
        ]
        labels = parse_labels(dict(zip(self._names(), members, strict=False)), shape)
        return labels.with_problems(self.batch.name, self.batch.members)

    def _names(self) -> list[str]:
        given = [axis.name for axis in self.axes]
        return [
            name if name and given.count(name) == 1 and not is_reserved(name) else f"axis_{axis}"
            for axis, name in enumerate(given)
        ]

    def _slot(self, slot: int) -> Dimension:
        return self.batch if slot == _BATCH else self.axes[slot]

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
        if known.members is None and given.members is not None:
            self._source[slot] = argument
            if known.is_default and _is_shuffled(given.members):
                known = known._replace(members=_numbers_for(given.members, argument))
                self._source[slot] = "a default index"
            elif slot != _BATCH and not self._cost_has_labels and _is_shuffled(given.members):
                warnings.warn(
                    f"{argument} is labelled by numbers that are out of order, and cost has no "
                    "labels, so it is taken by position. If the numbers are meant, use "
                    ".sort_index()",
                    stacklevel=2,
                )
        learnt = Dimension(
            known.name or given.name,
            known.members or given.members,
            known.is_default or given.is_default,
        )
        if slot == _BATCH:
            self.batch = learnt
        else:
            self.axes[slot] = learnt
        if given.is_default and known.members and _is_shuffled(known.members):
            given = given._replace(members=_numbers_for(known.members, self._source[slot]))
        if given.members is None or known.members is None or given.members == known.members:
            return None
        key_of = key_for(given.members, known.members)
        position = {key_of(member): i for i, member in enumerate(given.members)}
        keys = [*map(key_of, known.members)]
        source, wanted = self._source[slot], set(keys)
        if len(position) < len(given.members) or len(wanted) < len(keys):
            twice = argument if len(position) < len(given.members) else source
            raise InputError(f"{twice} has a label twice: give each member one entry")
        for label in (member for member in given.members if key_of(member) not in wanted):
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


def _is_shuffled(members: list[str]) -> bool:
    """Whether they count from 0 or from 1, in another order. Sorting by value leaves them so."""
    if not all(member.isdecimal() and len(member) < 19 for member in members):
        return False
    numbers = list(map(int, members))
    first = min(numbers, default=0)
    return first <= 1 and numbers != sorted(numbers) == list(range(first, first + len(numbers)))


def _numbers_for(shuffled: list[str], argument: str) -> list[str]:
    """The labels of the default index that stands beside these."""
    if min(map(int, shuffled)):
        raise InputError(
            f"{argument} is labelled from 1 and out of order, and another argument has pandas' "
            "default labels, from 0: give both the same labels, or use .sort_index()"
        )
    return [str(number) for number in range(len(shuffled))]


def _entries(
    labelled: Labelled, order: list[int], wanted: list[Array | None], missing: Any
) -> Entries:
    """With its dimensions in this order, and each one's members where they are wanted."""
    shape, places = [], []
    for source, positions in zip(order, wanted, strict=True):
        given = np.asarray((labelled.places or [])[source], np.intp)
        if positions is None:
            positions = np.arange(given.max(initial=-1) + 1)
        shape.append(len(positions))
        places.append(np.argsort(positions)[np.count_nonzero(positions < 0) :][given])
    values = labelled.values.copy()
    values[values != values] = missing
    return Entries(tuple(shape), tuple(places), values, missing)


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
    return frozenset(map(loose_key, dimension.members or ()))
