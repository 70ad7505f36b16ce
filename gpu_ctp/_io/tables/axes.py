"""Finds a model's axes and their members in its two tables."""

import re
import warnings
from functools import cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, located, nearest_name, suggest
from gpu_ctp._core.labels import AT, check_axis_name, column_key, key_for, name_key
from gpu_ctp._io.table import Column, Table, cell_texts, without_unit
from gpu_ctp._io.tables.ends import take_ends

ROUTE_NUMBERS = ("cost", "capacity", "minimum")
LIMIT_VALUES = ("quantity", "sense", "shortfall_cost")
#: In place of a member: the cell was left empty, or holds a *.
ANY, EACH = -1, -2


class Axis(NamedTuple):
    name: str
    members: tuple[str, ...]
    of_routes: Array  # per row, its member
    of_limits: Array  # per row, its member, ANY or EACH
    limited: int  # how many members the limits name; they come first
    is_listed: bool  # whether the `name` column should list them all


class Axes(NamedTuple):
    each: list[Axis]
    #: In a model with `at`: the axes `from` and `to`, and then each other axis with its `to_` one.
    #: The two of a pair have the same members.
    pairs: list[tuple[int, int]]
    at: Array  # per row of the limits: its place, ANY or EACH


class LimitRows(NamedTuple):
    """What the rows of `limits` name, in either layout."""

    texts: dict[str, list[str]]  # per axis and row: a member, or "" for any
    listed: set[str]  # the axes whose members the `name` column lists in full
    column_of: dict[str, list[str]]  # per axis and row: where that text stands


def is_listing(limits: Table) -> bool:
    """Whether the table has the layout with the columns `axis` and `name`."""
    return bool(limits.find("axis") and limits.find("name"))


def listed_axes(limits: Table) -> list[str]:
    limits.require("axis", "name")
    for column in "axis", "name":
        limits.check(column, np.array(limits.texts(column), str) != "", "every row needs one")
    axes: dict[str, str] = {}
    for index, axis in enumerate(limits.texts("axis")):
        with located(limits.place(index, "axis")):
            check_axis_name(axis)
        axes.setdefault(column_key(axis), axis)
    return list(axes.values())


def find_axes(routes: Table, limits: Table, listed: list[str]) -> Axes:
    """Takes their columns from both tables. `listed` is empty for the layout with a column per
    axis."""
    for axis in listed:
        if not routes.find(axis) and (nearest := nearest_name(axis, set(listed) - {axis}, 0.75)):
            message = f"the routes have no axis {axis!r}; did you mean {nearest!r}?"
            if routes.find(nearest):
                raise limits.error(limits.texts("axis").index(axis), "axis", message)
    routes.require(*listed)
    routes.take(*ROUTE_NUMBERS, "integer")
    routes.check_has_rows()

    shared = [
        without_unit(column.title)
        for column in limits.unused
        if column.title and routes.find(without_unit(column.title))
    ]
    if listed:
        shared = [name for name in shared if _narrows(routes, limits, name, listed)]
    else:
        _check_axis_columns(routes, limits, shared)
    for name in shared:
        with located(limits.header_place):
            check_axis_name(name)
    routes.take(*shared)
    names = [*listed, *shared]
    pairs = take_ends(routes, names) if AT in limits.columns else []
    names = list(dict.fromkeys([*(pairs[0] if pairs else ()), *names, *chain(*pairs)]))
    names += _axes_without_limits(routes, names)

    rows = _limit_rows(limits, names, listed)
    found, at = dict[str, Axis](), np.full(len(limits.row_numbers), ANY)
    for group in [*pairs, *((name,) for name in names if name not in chain(*pairs))]:
        is_places = bool(pairs) and group == pairs[0]
        of_group, places = _axes_with_one_list(group, routes, limits, rows, is_places)
        found |= zip(group, of_group, strict=True)
        at = places if is_places else at
    positions = [(names.index(leaving), names.index(arriving)) for leaving, arriving in pairs]
    return Axes([found[name] for name in names], positions, at)


def _codes(texts: list[str]) -> Array:
    """A number for each name, however it is spelt."""
    numbers: dict[str, int] = {}
    of_text = {
        text: numbers.setdefault(name_key(text), len(numbers)) for text in dict.fromkeys(texts)
    }
    return np.array([of_text[text] for text in texts], np.int64)


def _combinations(columns: list[Array]) -> int:
    combined = np.zeros(len(columns[0]) if columns else 1, np.int64)
    for codes in columns:
        combined = np.unique(combined * (codes.max() + 1) + codes, return_inverse=True)[1]
    return int(combined.max()) + 1


def _narrows(routes: Table, limits: Table, name: str, listed: list[str]) -> bool:
    """Whether a column that both tables have is an axis, and not a remark or a unit."""
    of_routes, of_limits = (
        cell_texts(column.cells) for column in (routes.find(name), limits.find(name)) if column
    )
    if not all(of_routes):
        return False
    key_of = key_for(of_routes, of_limits)
    known, named = ({key_of(text) for text in {*texts} if text} for texts in (of_routes, of_limits))
    others = [_codes(routes.texts(axis)) for axis in listed]
    tells_apart = _combinations([*others, _codes(of_routes)]) > _combinations(others)
    return tells_apart or (len(known) > 1 and bool(named) and named <= known)


def _check_axis_columns(routes: Table, limits: Table, shared: list[str]) -> None:
    """A column of `limits` that `routes` lacks would widen its rows in silence."""
    titles = [column.title for column in routes.unused if without_unit(column.title) not in shared]
    others = [
        column
        for column in limits.unused
        if column.title and without_unit(column.title) not in shared
    ]
    for column in others:
        if column_key(column.title) in ("axis", "name"):
            limits.require("axis", "name")
        if meant := nearest_name(column.title, titles, 0.75):
            raise InputError(
                f"{limits.header_place}: the routes have no column {column.title!r}; did you mean "
                f"{meant!r}?"
            )
    named = np.zeros(len(limits.row_numbers), bool)
    for column in filter(None, map(limits.find, shared)):
        named |= np.array(cell_texts(column.cells), str) != ""
    for column in others:
        texts = np.array(cell_texts(column.cells), str)
        if (alone := (texts != "") & ~named).any() and not column.is_remark:
            raise limits.error(
                int(alone.argmax()),
                column.title,
                f"the routes have no such column, so this row would limit the grand total. "
                f"{suggest(column.title, titles) if titles else 'Add it to them'}",
            )


def _axes_without_limits(routes: Table, axes: list[str]) -> list[str]:
    """The text columns that tell otherwise equal routes apart, those with fewest members first."""
    taken, found = [_codes(routes.texts(axis)) for axis in axes], []
    if len(axes) > 1 and _combinations(taken) == len(routes.row_numbers):
        return []
    candidates = {
        column.title: _codes(cell_texts(column.cells))
        for column in routes.unused
        if could_be_axis(column)
    }
    for title in sorted(candidates, key=lambda title: candidates[title].max()):
        if _combinations([*taken, candidates[title]]) > _combinations(taken):
            taken.append(candidates[title])
            found.append(title)
    if _combinations(taken) < len(routes.row_numbers):
        return []  # some rows are the same route whichever columns count
    for title in found.copy():
        others = [
            *taken[: len(axes)],
            *(candidates[other_title] for other_title in found if other_title != title),
        ]
        if _combinations(others) == len(routes.row_numbers):
            found.remove(title)
    for title in found:
        with located(routes.header_place):
            check_axis_name(title)
        warnings.warn(
            f"{routes.header_place}: the column {title!r} tells routes apart, and is read as an "
            "axis without limits",
            stacklevel=2,
        )
    routes.take(*found)
    return found


def could_be_axis(column: Column) -> bool:
    texts = set(cell_texts(column.cells))
    is_text = any(re.search(r"[^\W\deE]", text) for text in texts)
    return bool(column.title) and "" not in texts and is_text and not column.is_remark


def _limit_rows(limits: Table, axes: list[str], listed: list[str]) -> LimitRows:
    count = len(limits.row_numbers)
    taken = [axis for axis in axes if limits.find(axis)]
    further = {axis: cell_texts(column.cells) for axis in taken if (column := limits.find(axis))}
    for axis, texts in further.items():
        limits.refuse_errors(axis, texts)
    limits.unused = [
        column for column in limits.unused if all(column is not limits.find(axis) for axis in taken)
    ]
    rows = LimitRows(
        {axis: further.get(axis, [""] * count) for axis in axes},
        set(),
        {axis: [axis] * count for axis in axes},
    )
    by_key = {column_key(axis): axis for axis in listed}
    for index, (text, name) in enumerate(
        zip(limits.texts("axis"), limits.texts("name"), strict=True)
    ):
        if not listed:
            break
        axis = by_key[column_key(text)]
        if rows.texts[axis][index] and name_key(rows.texts[axis][index]) != name_key(name):
            raise limits.error(
                index, axis, f"names another {axis} than the column 'name'; leave it empty"
            )
        rows.texts[axis][index], rows.column_of[axis][index] = name, "name"
        if sum(bool(texts[index]) for texts in rows.texts.values()) == 1:
            rows.listed.add(axis)
    return rows


def _axes_with_one_list(
    names: tuple[str, ...], routes: Table, limits: Table, rows: LimitRows, with_at: bool
) -> tuple[list[Axis], Array]:
    """Axes that share their members; and the column `at`, if that names them too."""
    at = limits.texts(AT) if with_at else []
    of_routes = [routes.texts(name) for name in names]
    key_of = cache(key_for(*of_routes, *(rows.texts[name] for name in names), at))
    routed: dict[str, str] = {}
    for name, texts in zip(names, of_routes, strict=True):
        routes.check(name, np.array(texts, object) != "", "name a member in every row")
        routed |= {key_of(text): text for text in dict.fromkeys(texts)}
    special = {"": ANY} | ({} if "*" in routed else {"*": EACH})

    cells = [
        (text, column, index, name)
        for name in names
        for index, (text, column) in enumerate(
            zip(rows.texts[name], rows.column_of[name], strict=True)
        )
    ]
    cells += [(text, AT, index, "place") for index, text in enumerate(at)]
    members: dict[str, str] = {}
    for text, column, index, name in sorted(cells, key=lambda cell: cell[1] != "name"):
        if text in special or (key := key_of(text)) in members:
            continue
        if key not in routed and not (name in rows.listed and column == "name"):
            message = f"no route has the {name} {text!r}: {suggest(text, routed.values())}"
            raise limits.error(index, column, message)
        members[key] = _as_people_write(text, routed.get(key, text))
    limited = len(members)
    members |= {key: text for key, text in routed.items() if key not in members}
    numbers = {key: number for number, key in enumerate(members)} | special

    def numbered(texts: list[str]) -> Array:
        of_text = {text: numbers[key_of(text)] for text in set(texts)}
        return np.array([of_text[text] for text in texts], np.int64)

    return [
        Axis(
            name,
            tuple(members.values()),
            numbered(routes.texts(name)),
            numbered(rows.texts[name]),
            limited,
            name in rows.listed,
        )
        for name in names
    ], numbered(at)


def _as_people_write(of_limits: str, of_routes: str) -> str:
    """Programs add a .0 or a time of day to a name, and drop the zeros in front of one."""
    if name_key(of_limits) == name_key(of_routes):
        return of_limits
    return min(of_limits, of_routes, key=lambda text: ("." in text or ":" in text, -len(text)))
