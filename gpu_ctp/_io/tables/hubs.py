"""Warns of a chain whose goods could come from nowhere, vanish, or turn into others."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import suggest
from gpu_ctp._core.labels import AT, NO_MEMBER, column_key, loose_key
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import ANY, Axes, Axis
from gpu_ctp._io.tables.ends import ENDS
from gpu_ctp._io.tables.line_rows import LineRow, route_ends

_LIKE_ENDS = [
    re.compile(rf"(.+_)?({titles})(_.+)?")
    for titles in (
        "from|origin|source|src|start|tail|sender",
        "to|dest|destination|dst|end|head|sink|receiver",
    )
]


def check_chain(
    routes: Table, limits: Table, axes: Axes, lines: list[LineRow], senses: Array
) -> None:
    _check_hubs_have_rows(limits, axes, lines)
    if axes.pairs:
        _check_arrivals(routes, axes)
        _check_dead_ends(routes, axes, lines)
        _check_nothing_is_mixed(limits, axes, lines, senses)


def _and_more(found: list[object]) -> str:
    return f" (and {len(found) - 1:,} more like it)" * (len(found) > 1)


def _check_hubs_have_rows(limits: Table, axes: Axes, lines: list[LineRow]) -> None:
    by_key = {column_key(axis.name): axis for axis in axes.each}
    if not by_key.keys() >= {*ENDS}:
        return _check_ends_by_other_names(limits, by_key)
    sending, receiving = (
        {by_key[end].members[i] for i in np.unique(by_key[end].of_routes)} for end in ENDS
    )
    if not axes.pairs:  # then each end has its own spellings
        keys = set(map(loose_key, receiving))
        receiving = {name for name in sending if loose_key(name) in keys}
    balanced = {
        by_key["from"].members[line.members[axes.pairs[0][0]]] for line in lines if line.is_at
    }
    if loose := sorted((sending & receiving) - balanced - {NO_MEMBER}):
        warnings.warn(
            f"{limits.source}: {loose[0]!r}{_and_more([*loose])} both receives and sends, but has "
            f"no row under {AT!r}, so it need not pass on what it gets. If it is a hub, add one "
            "with a quantity of 0",
            stacklevel=2,
        )


def _check_ends_by_other_names(limits: Table, by_key: dict[str, Axis]) -> None:
    ends = [[axis for key, axis in by_key.items() if end.fullmatch(key)] for end in _LIKE_ENDS]
    if all(ends):
        one, other = ends[0][0], ends[1][0]
        warn_of_hubs(limits.source, (one.members, other.members), (one.of_routes, other.of_routes))


def warn_of_hubs(source: str, names: Sequence[Sequence[str]], routes: Sequence[Array]) -> None:
    """Both have an entry per end. Where those are not called `from` and `to`, one name at both may
    well be two things: the ends may be numbered alike, or a town may serve itself."""
    places: dict[str, int] = {}
    starts, ends = (
        np.array([places.setdefault(loose_key(name), len(places)) for name in of_end])[members]
        for of_end, members in zip(names, routes, strict=True)
    )
    hubs = np.setdiff1d(np.intersect1d(starts, ends), starts[starts == ends])
    if len(hubs) and not np.isin(starts, ends).all() and not np.isin(ends, starts).all():
        name = names[0][routes[0][np.isin(starts, hubs).argmax()]]
        warnings.warn(
            f"{source}: {name!r}{_and_more([*hubs])} both receives and sends, but need not pass on "
            "what it gets. If it is a hub, give the routes the columns 'from' and 'to', and the "
            f"limits a row with a quantity of 0 under {AT!r}",
            stacklevel=2,
        )


def _check_arrivals(routes: Table, axes: Axes) -> None:
    """Stock may be left for a period after the last, but a misspelt period looks the same."""
    for leaving, arriving in ([axes.each[axis] for axis in pair] for pair in axes.pairs[1:]):
        known = np.union1d(leaving.of_routes, np.arange(leaving.limited))
        unknown = [
            i for i in np.setdiff1d(arriving.of_routes, known) if leaving.members[i] != NO_MEMBER
        ]
        for member in unknown:
            text, place = leaving.members[member], int((arriving.of_routes == member).argmax())
            warnings.warn(
                f"{routes.place(place, arriving.name)}: no route or limit has the {leaving.name} "
                f"{text!r}, so what arrives under it leaves the model. If that is not meant: "
                f"{suggest(text, [leaving.members[i] for i in known])}",
                stacklevel=2,
            )


def _check_dead_ends(routes: Table, axes: Axes, lines: list[LineRow]) -> None:
    """A `*` gives a misspelt product or period lines of its own, which then shut its routes."""
    place, (leaving, arriving) = axes.pairs[0][0], np.split(route_ends(axes, True), 2)
    for position, axis in enumerate(axes.each):
        hubs = [line.members[place] for line in lines if line.is_at and line.members[position] >= 0]
        is_sent, is_got = (np.isin(ends[:, place], hubs) for ends in (leaving, arriving))
        one_way = np.setxor1d(leaving[is_sent, position], arriving[is_got, position])
        is_dead = np.isin(axis.of_routes, one_way[one_way >= axis.limited]) & (is_sent | is_got)
        is_dead &= np.array(axis.members)[axis.of_routes] != NO_MEMBER
        if position != place and is_dead.any():
            text = axis.members[axis.of_routes[row := int(is_dead.argmax())]]
            warnings.warn(
                f"{routes.place(row, axis.name)}: no limit names the {axis.name} {text!r}, and it "
                f"only {'leaves' if is_sent[row] else 'arrives at'} places with an {AT!r} row. If "
                f"that is not meant: {suggest(text, [m for m in axis.members if m != text])}",
                stacklevel=2,
            )


def _check_nothing_is_mixed(limits: Table, axes: Axes, lines: list[LineRow], senses: Array) -> None:
    """A hub must keep apart what its customers tell apart, such as products and periods."""
    place, to = axes.pairs[0]
    asked_by = {
        axis
        for line in lines
        if senses[line.row] != "<=" and (line.is_at or line.members[to] >= 0)
        for axis, member in enumerate(line.members)
        if member >= 0
    }
    asked_by |= {i for i, axis in enumerate(axes.each) if column_key(axis.name) == "product"}
    asked_by |= {axis for axis, _ in axes.pairs}
    at_lines, mixing = [line for line in lines if line.is_at], []
    both_ends = np.split(route_ends(axes, True), 2)
    for axis in sorted(asked_by - {place, *(on_arrival for _, on_arrival in axes.pairs)}):
        pooling = {line.members[place]: line.row for line in at_lines if line.members[axis] < 0}
        keeping_apart = [line for line in at_lines if line.members[axis] >= 0] if pooling else []
        pooled = [ends[~_lie_on(ends, keeping_apart)] for ends in both_ends]
        for hub, row in pooling.items():
            sent, got = (ends[ends[:, place] == hub, axis] for ends in pooled)
            if len(sent) and len(got) and len({*sent.tolist(), *got.tolist()}) > 1:
                mixing.append((row, axes.each[place].members[hub], axes.each[axis].name))
    if mixing:
        row, hub_name, name = mixing[0]
        warnings.warn(
            f"{limits.row_place(row)}: lets {hub_name!r}{_and_more([*mixing])} turn one {name} "
            f"into another. To keep them apart, put a * in the column {name!r}",
            stacklevel=2,
        )


def _lie_on(ends: Array, lines: list[LineRow]) -> Array:
    """Per end of a route: whether it is on one of these lines."""
    known, found = {tuple(line.members) for line in lines}, np.zeros(len(ends), bool)
    for is_named in {tuple(member >= 0 for member in members) for members in known}:
        found |= [tuple(end) in known for end in np.where(is_named, ends, ANY).tolist()]
    return found
