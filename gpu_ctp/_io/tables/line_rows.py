"""The lines that the rows of `limits` stand for, with each `*` spelt out."""

from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import AT, NO_MEMBER
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import ANY, EACH, Axes


class LineRow(NamedTuple):
    """A line `at` a place has that place as its member of `from`, and counts the routes that leave
    with its members or arrive with them."""

    row: int  # of the table
    members: tuple[int, ...]  # per axis, or ANY
    is_at: bool
    measure: str | None


def route_ends(axes: Axes, is_at: bool) -> Array:
    """(routes, axes): the members under which each route leaves. With `is_at`, as many more rows
    follow for how it arrives."""
    leaving = np.transpose([axis.of_routes for axis in axes.each])
    if not is_at:
        return leaving
    arriving = leaving.copy()
    for axis, on_arrival in axes.pairs:
        arriving[:, axis] = leaving[:, on_arrival]
    return np.concatenate([leaving, arriving])


def hubs_of(axes: Axes) -> Array:
    sending, receiving = (axes.each[axis] for axis in axes.pairs[0])
    hubs = np.intersect1d(sending.of_routes, receiving.of_routes)
    return hubs[[sending.members[hub] != NO_MEMBER for hub in hubs]]


def spelt_out(limits: Table, axes: Axes, measures: list[str | None]) -> list[LineRow]:
    members, is_at = np.transpose([axis.of_limits for axis in axes.each]), axes.at != ANY
    if axes.pairs:
        for axis in {axes.pairs[0][0], *(on_arrival for _, on_arrival in axes.pairs)}:
            remedy = "a row with 'at' counts both ends of a route, so leave this empty"
            if (is_filled := is_at & (members[:, axis] != ANY)).any():
                raise limits.error(int(is_filled.argmax()), axes.each[axis].name, remedy)
        members[is_at, axes.pairs[0][0]] = axes.at[is_at]
    rows = [
        LineRow(row, tuple(named), at, measure)
        for row, (named, at, measure) in enumerate(
            zip(members.tolist(), is_at.tolist(), measures, strict=True)
        )
    ]
    if not (members == EACH).any():
        return rows
    stated = {line[1:] for line in rows}
    ends = {at: route_ends(axes, at) for at in {line.is_at for line in rows}}
    return [
        line
        for given in rows
        for line in (
            _each(limits, axes, given, ends[given.is_at]) if EACH in given.members else [given]
        )
        if line is given or line[1:] not in stated
    ]


def _each(limits: Table, axes: Axes, given: LineRow, ends: Array) -> list[LineRow]:
    pattern = np.array(given.members)
    ends = ends[(ends[:, pattern >= 0] == pattern[pattern >= 0]).all(axis=1)]
    for position in np.flatnonzero(pattern == EACH):
        axis = axes.each[position]
        is_place = given.is_at and position == axes.pairs[0][0]
        counted = hubs_of(axes) if is_place else np.unique(axis.of_routes)
        counted = [member for member in counted if axis.members[member] != NO_MEMBER]
        ends = ends[np.isin(ends[:, position], counted)]
    if not len(ends):
        raise InputError(
            f"{limits.row_place(given.row)}: its * stands for no line, as no route matches the row"
            f"{' at a place that both receives and sends' * (limits.texts(AT)[given.row] == '*')}. "
            "Correct it, or delete it"
        )
    found = np.unique(np.where(pattern == ANY, ANY, ends), axis=0)
    return [given._replace(members=tuple(members)) for members in found.tolist()]


def describe(axes: Axes, line: LineRow) -> str:
    named = [
        f"{'the place' if line.is_at and position == axes.pairs[0][0] else axis.name} "
        f"{axis.members[member]!r}"
        for position, (axis, member) in enumerate(zip(axes.each, line.members, strict=True))
        if member >= 0
    ]
    return " and ".join(named) or "the grand total"
