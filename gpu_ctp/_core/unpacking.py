"""The numbers and the labels of a pandas, xarray, Polars or Arrow object, or of a list of them."""

import sys
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import DEEPEST, Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import key_for, label_text

_WITH_INDEXES, _WITH_COLUMNS = ("pandas", "xarray", "geopandas"), ("polars", "pyarrow")
_PLAIN = {int, float, bool, str, type(None), np.ndarray}


class Dimension(NamedTuple):
    name: str | None
    members: list[str] | None  # None if they are only numbered
    is_default: bool = False  # numbered by pandas, whose numbers are labels too


class Labelled(NamedTuple):
    values: Array
    dimensions: list[Dimension]
    #: For a Series with a level per dimension, which may lack some entries: where each value is.
    places: list[Array] | None = None


def may_have_labels() -> bool:
    modules = sys.modules  # xarray imports pandas too
    return "pandas" in modules or "polars" in modules or "pyarrow" in modules


def is_container(value: Any) -> bool:
    """A list or the like, such as a dict's values."""
    if type(value) in (list, tuple):
        return True
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "O" and value.ndim > 0
    is_other = isinstance(value, str | bytes | Mapping | set | range) or hasattr(value, "shape")
    return not is_other and isinstance(value, Collection)


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _has_indexes(value: Any) -> bool:
    return _library(value) in _WITH_INDEXES and (hasattr(value, "axes") or hasattr(value, "dims"))


def _column_names(value: Any) -> list[str] | None:
    if _library(value) not in _WITH_COLUMNS or type(value).__name__ not in ("DataFrame", "Table"):
        return None
    names = list(getattr(value, "column_names", None) or value.columns)
    return None if names == [f"column_{i}" for i in range(len(names))] else names


def labels_in(value: Any, depth: int = 0) -> int:
    """How much it says: 2 for each object with indexes, and 1 for each with only named columns."""
    if type(value) in _PLAIN and getattr(value, "dtype", None) != np.dtype(object):
        return 0
    if not is_container(value):
        return 2 if _has_indexes(value) else bool(_column_names(value))
    if depth > DEEPEST or set(map(type, value)) <= {int, float}:
        return 0
    return sum([labels_in(item, depth + 1) for item in value])


def unpack(value: Any, argument: str) -> Labelled:
    if is_container(value):
        return _stacked(list(value), argument)
    if names := _column_names(value):
        return Labelled(np.asarray(value), [Dimension(None, None), Dimension(None, names)])
    if hasattr(value, "dims"):
        indexes = getattr(value, "indexes", {})
        dimensions = [
            Dimension(
                None if str(dim).startswith("dim_") else str(dim),
                _members(indexes[dim], argument) if dim in indexes else None,
            )
            for dim in value.dims
        ]
        return Labelled(value.data, dimensions)
    if all(index.nlevels == 1 for index in value.axes):
        return Labelled(_values(value), [_dimension(index, argument) for index in value.axes])
    for index in value.axes:
        for level in range(index.nlevels):
            _check_none_is_missing(index.get_level_values(level), argument)
    if value.ndim == 2:
        value = value.stack(list(range(value.columns.nlevels)), future_stack=True)
    if not value.index.is_unique:
        raise InputError(
            f"{argument} has the labels {value.index[value.index.duplicated()][0]} twice: keep one"
        )
    index, values = value.index.remove_unused_levels(), _values(value)
    return Labelled(
        values.astype(object if values.dtype.kind in "OUTMmc" else float),
        [
            Dimension(level.name and str(level.name), _members(level, argument))
            for level in index.levels
        ],
        list(index.codes),
    )


def _dimension(index: Any, argument: str) -> Dimension:
    name = None if index.name is None else str(index.name)
    if type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return Dimension(name, None, True)
    return Dimension(name, _members(index, argument))


def _members(index: Any, argument: str) -> list[str]:
    if index.nlevels == 1:
        _check_none_is_missing(index, argument)
    return [label_text(label) for label in index]


def _check_none_is_missing(index: Any, argument: str) -> None:
    if (is_missing := index.isna()).any():
        raise InputError(
            f"{argument} has a missing label{f' for {index.name!r}' * (index.name is not None)} at "
            f"position {is_missing.argmax()}: give it one. pandas reads names such as NA and None "
            "as missing, unless it has keep_default_na=False"
        )


def _values(value: Any) -> Array:
    values = value.to_numpy()
    return value.to_numpy(object, na_value=np.nan) if values.dtype.kind == "O" else values


def _stacked(items: list[Any], argument: str) -> Labelled:
    """With a new first dimension, and the others as the first item has them."""
    for number in (number for number, item in enumerate(items) if not labels_in(item)):
        raise InputError(
            f"{argument}[{number}] has no labels, and others in that list do: give them to all, or "
            "to none"
        )
    parts = [unpack(item, f"{argument}[{number}]") for number, item in enumerate(items)]
    if all(part.places for part in parts):
        return _stacked_entries(parts, argument)
    first, arrays = parts[0], []
    for number, part in enumerate(parts):
        if (values := _arranged_like(first, part)) is None:
            raise InputError(
                f"{argument}[{number}] has other labels than {argument}[0]: give them all the same"
            )
        arrays.append(values)
    return Labelled(np.stack(arrays), [Dimension(None, None), *first.dimensions])


def _arranged_like(first: Labelled, part: Labelled) -> Array | None:
    if part.places or first.places or part.values.ndim != first.values.ndim:
        return None
    wanted, given = (_labels_or_numbers(labelled) for labelled in (first, part))
    key, order = key_for(*wanted, *given), list(range(len(given)))
    names: list[list[Any]] = [
        [dimension.name for dimension in labelled.dimensions] for labelled in (first, part)
    ]
    sets = [[sorted(map(key, members)) for members in lists] for lists in (wanted, given)]
    for of_first, of_part in names, sets:
        if all(of_part.count(entry) == 1 for entry in of_first):
            order = [of_part.index(entry) for entry in of_first]
            break
    if sets[0] != [sets[1][source] for source in order]:
        return None
    values = part.values.transpose(order)
    for axis, source in enumerate(order):
        if wanted[axis] != given[source]:
            position = {key(member): i for i, member in enumerate(given[source])}
            values = values.take([position[key(member)] for member in wanted[axis]], axis=axis)
    return values


def _labels_or_numbers(labelled: Labelled) -> list[list[str]]:
    sizes = zip(labelled.dimensions, labelled.values.shape, strict=True)
    return [dimension.members or [*map(str, range(size))] for dimension, size in sizes]


def _stacked_entries(parts: list[Labelled], argument: str) -> Labelled:
    """Each may list other entries, and so have other members."""
    if len({tuple(dimension.name for dimension in part.dimensions) for part in parts}) > 1:
        raise InputError(f"{argument} is a list of Series whose levels differ: give all the same")
    counts = [len(part.values) for part in parts]
    dimensions = [Dimension(None, None)]
    places = [np.repeat(np.arange(len(parts)), counts)]
    for axis, first in enumerate(parts[0].dimensions):
        number_of: dict[str, int] = {}
        columns = []
        for part in parts:
            members, of_entries = part.dimensions[axis].members, (part.places or [])[axis]
            numbers = [number_of.setdefault(name, len(number_of)) for name in members or ()]
            columns.append(np.array(numbers or range(of_entries.max() + 1))[of_entries])
        dimensions.append(first._replace(members=list(number_of) or None))
        places.append(np.concatenate(columns))
    return Labelled(np.concatenate([part.values for part in parts]), dimensions, places)
