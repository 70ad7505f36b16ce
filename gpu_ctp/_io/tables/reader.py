"""Reads a model from its two tables: `routes` and `limits`."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, missing_as_infinite
from gpu_ctp._core.cells import Cells, check_shape, is_sparse, keys_of
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.incidence import incidence_of
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.labels import Labels, format_number, name_key
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import TABLE_SUFFIXES, from_frame, read_table
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables import line_sets, typos, values
from gpu_ctp._io.tables.axes import (
    LIMIT_VALUES,
    ROUTE_NUMBERS,
    Axis,
    find_axes,
    is_listing,
    listed_axes,
)
from gpu_ctp._model.model import LEFT_OUT, Model

#: Gives the table of this name, whose header has some of these columns.
Load = Callable[[str, Sequence[str]], Table]


def model_from_frames(
    routes: Any, limits: Any, *, name: str = "model", decimal: str | None = None
) -> Model:
    """A Model from two pandas or Polars frames.

    Args:
        routes: a column per axis, `cost`, and optionally `capacity`, `minimum` and `integer`.
            A route left out is closed.
        limits: a row per line: `quantity`, and optionally `sense` and `shortfall_cost`. The line
            is named by a column per axis, empty for "any"; or by the columns `axis` and `name`.
        decimal: "." or ",", for numbers given as text that could be read both ways.

    >>> import polars as pl
    >>> routes = pl.DataFrame({"plant": ["North"], "shop": ["East"], "cost": [4]})
    >>> limits = pl.DataFrame({"axis": ["plant", "shop"], "name": ["North", "East"], "quantity": 5})
    >>> gpu_ctp.model_from_frames(routes, limits).solve().objective
    20.0
    """
    frames = {"routes": routes, "limits": limits}
    return _build(lambda table, columns: from_frame(frames[table], table, columns), name, decimal)


def read(path: Path, encoding: str | None, decimal: str | None) -> Model:
    """From a folder or a workbook."""
    paths = {name: _find(path, name) if path.is_dir() else path for name in ("routes", "limits")}

    def load(name: str, columns: Sequence[str]) -> Table:
        return read_table(paths[name], name, columns, encoding, tuple(paths.values()))

    return _build(load, path.resolve().name if path.is_dir() else path.stem, decimal)


def table_files(folder: Path, name: str) -> list[Path]:
    candidates = (
        path for path in sorted(folder.glob("*")) if path.suffix.lower() in TABLE_SUFFIXES
    )
    return [path for path in candidates if name_key(path.stem) == name]


def _find(folder: Path, name: str) -> Path:
    found = table_files(folder, name)
    if not found:
        raise InputError(
            f"{folder}: has no {name}.csv (or .tsv, .parquet). `gpu-ctp example DIR` writes a "
            "model to copy"
        )
    if len(found) > 1:
        raise InputError(f"{folder}: has both {found[0].name} and {found[1].name}; keep one")
    return found[0]


def _build(load: Load, name: str, decimal: str | None) -> Model:
    limits = load("limits", (*LIMIT_VALUES, "axis", "name"))
    limits.require("quantity")
    limits.take(*LIMIT_VALUES)
    limits.check_has_rows()
    listed = listed_axes(limits) if is_listing(limits) else []
    routes = load(
        "routes",
        [*ROUTE_NUMBERS, *listed, *(column.title for column in limits.unused if column.title)],
    )
    axes = find_axes(routes, limits, listed)
    labels = Labels(tuple(axis.name for axis in axes), tuple(axis.members for axis in axes))
    keys = _route_keys(routes, axes, labels)
    limits.finish(LIMIT_VALUES, text_matters=True)
    routes.finish((*ROUTE_NUMBERS, "integer"))

    # An axis may itself be called "minimum".
    per_route = [title for title in ROUTE_NUMBERS if title not in labels.axes]
    values.close_routes(routes, ["cost"])
    columns = [
        (limits, "quantity"),
        (limits, "shortfall_cost"),
        *((routes, title) for title in per_route),
    ]
    quantity, price, *numbers = read_numbers(columns, decimal)
    senses = values.read_senses(limits, "==")
    _check_limit_numbers(limits, quantity, senses, price)
    of_routes = _route_numbers(routes, dict(zip(per_route, numbers, strict=True)))

    integer = "integer" not in map(name_key, labels.axes) and values.read_integer(routes)

    sets = line_sets.group_rows(limits, axes, senses)
    for axis in axes:
        typos.check_unlimited_members(routes, axis)
    for line_set, rows in sets:
        line_sets.check_rows_have_routes(limits, axes, line_set, rows)
    order = np.concatenate([rows for _, rows in sets])
    cells, arrays = _stored_cells(tuple(map(len, labels.members)), keys, of_routes)
    with located(limits.source):
        incidence = incidence_of(cells, tuple(line_set for line_set, _ in sets))
    lines = Lines(incidence, senses[order], missing_as_infinite(price[order]))
    data = Dense(
        lines, arrays["cost"], arrays["capacity"], arrays.get("minimum"), quantity[order][None]
    )
    return Model._of(problem_of(data, False, integer), labels, name)


def _route_keys(routes: Table, axes: list[Axis], labels: Labels) -> Array:
    shape = tuple(map(len, labels.members))
    if len(shape) < 2:
        raise InputError(
            f"{routes.header_place}: a model needs at least two axes, and this has {len(shape)}. "
            "Give the limits a column for each, with the same title as here"
        )
    check_shape(shape, routes.source, len(routes.row_numbers))
    keys = keys_of([axis.of_routes for axis in axes], shape, 0)
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    if len(repeats := np.flatnonzero(first[same] != np.arange(len(keys)))):
        index, others = (
            int(repeats[0]),
            [repr(column.title) for column in routes.unused if column.title],
        )
        remedy = f". If {' or '.join(others)} is an axis, give the limits an empty column so called"
        raise InputError(
            f"{routes.row_place(index)}: duplicate route "
            f"{labels.route(Cells(shape), keys[index])}, "
            f"also in row {routes.row_numbers[first[same[index]]]}; keep one{remedy * bool(others)}"
        )
    return keys


def _check_limit_numbers(limits: Table, quantity: Array, senses: Array, price: Array) -> None:
    limits.check("quantity", (quantity >= 0) & (quantity < np.inf), "use a number, 0 or more")
    limits.check("shortfall_cost", ~(price < 0), "use 0 or more, or leave it empty")
    is_unused = (senses == "<=") & (price > 0) & (price < np.inf)
    limits.check("shortfall_cost", ~is_unused, "a <= line never falls short; leave it empty")


def _route_numbers(routes: Table, given: dict[str, Array]) -> dict[str, Array]:
    """With their empty cells filled. Without any minimum, there is no such entry."""
    cost, capacity = given["cost"], missing_as_infinite(given["capacity"])
    routes.check("cost", cost > -np.inf, "give a cost, or delete the row to close the route")
    routes.check("capacity", capacity >= 0, "use 0 or more, or leave it empty for no limit")
    minimum = np.nan_to_num(given.get("minimum", np.zeros(1)), nan=0, posinf=np.inf)
    routes.check("minimum", (minimum >= 0) & (minimum < np.inf), "use 0 or more, or leave it empty")
    if not minimum.any():
        return {"cost": cost, "capacity": capacity}
    if len(rows := np.flatnonzero(minimum > np.where(cost < np.inf, capacity, 0))):
        index = int(rows[0])
        is_closed = cost[index] == np.inf or capacity[index] == 0
        obstacle = (
            "the route is closed"
            if is_closed
            else f"its capacity is {format_number(capacity[index])}"
        )
        warnings.warn(
            f"{routes.place(index, 'minimum')}: is {format_number(minimum[index])}, but "
            f"{obstacle}, "
            "so no plan is feasible",
            stacklevel=2,
        )
    return {"cost": cost, "capacity": capacity, "minimum": minimum}


def _stored_cells(
    shape: tuple[int, ...], keys: Array, of_routes: dict[str, Array]
) -> tuple[Cells, dict[str, Array]]:
    cells = Cells(shape, np.sort(keys) if is_sparse(shape, len(keys)) else None)
    arrays = {name: np.full((1, cells.count), LEFT_OUT[name]) for name in of_routes}
    for name, numbers in of_routes.items():
        arrays[name][0, cells.find(keys)] = numbers
    return cells, arrays
