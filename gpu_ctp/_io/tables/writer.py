"""A model as its two tables."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import Labels, column_key
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense
from gpu_ctp._io.frames import SENSE_WORDS
from gpu_ctp._io.table import cell_text
from gpu_ctp._model.model import LEFT_OUT, Model
from gpu_ctp._solver.tables import member_columns

if TYPE_CHECKING:
    import polars as pl


def to_frames(model: Model) -> dict[str, pl.DataFrame]:
    import polars as pl

    data, labels = model._single("a table"), model._labels
    lines = data.lines
    has_all_margins = (
        sum(limit.is_margin for limit in lines.limits) == len(lines.limits) == len(lines.shape)
    )
    titles = ["minimum"] * (data.minimum is not None) + ["integer"] * model.integer
    _check_names(labels, titles, has_all_margins)
    routes = _routes(data, labels, has_all_margins)
    return {
        "routes": routes.with_columns(integer=pl.lit("yes")) if model.integer else routes,
        "limits": _limits(data, labels, has_all_margins),
    }


def _check_names(labels: Labels, titles: list[str], is_listing: bool) -> None:
    keys = [column_key(axis) for axis in labels.axes]
    if not is_listing:
        titles = [*titles, "sense", "shortfall_cost", *["name"] * ("axis" in keys)]
    for axis in (axis for axis in labels.axes if column_key(axis) in titles):
        raise InputError(f"the axis {axis!r} has the name of a column: rename it, or write JSON")
    if changed := [
        name
        for names in (labels.axes, *labels.members)
        for name in names
        if cell_text(name) != name
    ]:
        warnings.warn(
            f"tables do not keep the spaces around a name such as {changed[0]!r}", stacklevel=2
        )


def _empty_if(values: Array, empty: float) -> Array:
    return np.where(values == empty, np.nan, values)


def _routes(data: Dense, labels: Labels, is_listing: bool) -> pl.DataFrame:
    import polars as pl

    routes = data.lines.routes
    listed = np.flatnonzero((data.cost[0] < np.inf) | (np.ravel(data.least) > 0))
    keys = routes.key(listed)
    if not is_listing or not len(keys):
        keys = np.union1d(keys, _closed_routes_to_name(data.lines, keys))
    numbers, at = {}, np.searchsorted(keys, routes.key(listed))
    for name in LEFT_OUT:
        if (given := getattr(data, name)) is not None:
            values = np.full(len(keys), LEFT_OUT[name])
            values[at] = given[0, listed]
            numbers[name] = values if name == "cost" else _empty_if(values, LEFT_OUT[name])
    return pl.DataFrame(
        member_columns(labels, Cells(routes.shape), keys) | numbers, nan_to_null=True
    )


def _closed_routes_to_name(lines: Lines, keys: Array) -> Array:
    """The reader refuses a member or a line that no route has, so each gets a closed one."""
    shape, added = lines.shape, []
    members = Cells(shape).members(keys)
    singles = [((axis,), Cells((size,))) for axis, size in enumerate(shape)]
    for axes, wanted in [*singles, *(limit[:2] for limit in lines.limits if len(limit.axes) > 1)]:
        missing = np.setdiff1d(wanted.key(), keys_of([members[a] for a in axes], wanted.shape, 0))
        named = dict(zip(axes, np.unravel_index(missing, wanted.shape), strict=True))
        added.append(
            keys_of([named.get(axis, 0 * missing) for axis in range(len(shape))], shape, 0)
        )
    return np.concatenate(added)


def _limits(data: Dense, labels: Labels, is_listing: bool) -> pl.DataFrame:
    import polars as pl

    lines = data.lines
    if is_listing:
        named = dict(zip(("axis", "name"), labels.line_columns(lines.limits), strict=True))
    else:
        named = {axis: [None] * lines.count for axis in labels.axes}  # type: ignore[list-item]
        for limit, span in zip(lines.limits, lines.slices, strict=True):
            for axis, members in zip(limit.axes, limit.lines.members(), strict=True):
                named[labels.axes[axis]][span] = [labels.members[axis][i] for i in members]
    texts = {title: pl.Series(column, dtype=pl.String) for title, column in named.items()}
    rules = {
        "quantity": data.quantity[0],
        "sense": [SENSE_WORDS[sense] for sense in lines.senses],
        "shortfall_cost": _empty_if(lines.prices, np.inf),
    }
    frame = pl.DataFrame(texts | rules, nan_to_null=True)
    if frame.select(*texts, "sense").is_duplicated().any():
        raise InputError(
            "two limits have a line of the same routes and sense, which a table cannot hold: "
            "merge them, or write JSON"
        )
    return frame
