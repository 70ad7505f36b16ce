"""A model as two tables: `routes` and `limits`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ctp._core.arrays import Array, missing_as_infinite
from gpu_ctp._core.errors import InputError, located, nearest_name
from gpu_ctp._core.labels import Labels, check_axis_name, column_key, name_key
from gpu_ctp._core.lines import check_shape
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import TABLE_SUFFIXES, from_frame, read_table
from gpu_ctp._io.table import Columns, MissingColumn, Table
from gpu_ctp._model.model import Model
from gpu_ctp._solver.tables import member_columns

if TYPE_CHECKING:
    import polars as pl

_LIMITS = Columns(("axis", "name", "quantity"), ("sense", "shortfall_cost"))
_SPELLINGS = {
    "==": ("", "==", "=", "exactly"),
    "<=": ("<=", "\u2264", "at most", "max"),
    ">=": (">=", "\u2265", "at least", "min"),
}
_SENSES = {spelling: sense for sense, spellings in _SPELLINGS.items() for spelling in spellings}


def model_from_frames(
    routes: Any, limits: Any, *, name: str = "model", decimal: str | None = None
) -> Model:
    """A Model from two pandas or Polars frames.

    Args:
        routes: a column per axis, `cost`, and optionally `capacity`. A route left out is closed.
        limits: a row per line: `axis`, `name`, `quantity`, and optionally `sense` and
            `shortfall_cost`.
        decimal: "." or ",", for numbers given as text that could be read both ways.

    >>> import polars as pl
    >>> routes = pl.DataFrame({"plant": ["North"], "shop": ["East"], "cost": [4]})
    >>> limits = pl.DataFrame({"axis": ["plant", "shop"], "name": ["North", "East"], "quantity": 5})
    >>> gpu_ctp.model_from_frames(routes, limits).solve().objective
    20.0
    """
    frames = {"routes": routes, "limits": limits}
    return _build(lambda table, wanted: from_frame(frames[table], table, wanted), name, decimal)


def read(path: Path, encoding: str | None, decimal: str | None) -> Model:
    """From a folder or a workbook."""
    paths = {name: _find(path, name) if path.is_dir() else path for name in ("routes", "limits")}

    def load(name: str, wanted: Columns) -> Table:
        return read_table(paths[name], name, wanted, encoding, tuple(paths.values()))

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


def _build(load: Callable[[str, Columns], Table], name: str, decimal: str | None) -> Model:
    limits = _with_rows(load("limits", _LIMITS))
    labels, rows_of_axis = _read_lines(limits)
    shape = tuple(map(len, labels.members))
    check_shape(shape, limits.source)
    try:
        routes = load("routes", Columns((*labels.axes, "cost"), ("capacity",)))
    except MissingColumn as missing:
        _check_axis_typo(limits, labels, missing.column)
        raise
    cells = _read_cells(_with_rows(routes), labels, shape)

    numbers = [
        (limits, "quantity"),
        (limits, "shortfall_cost"),
        (routes, "cost"),
        (routes, "capacity"),
    ]
    quantity, price, cost, capacity = read_numbers(numbers, decimal)
    senses = np.array([_SENSES.get(name_key(text), "") for text in limits.texts("sense")])
    _require(limits, "sense", senses != "", "use ==, <= or >=")
    _require(limits, "quantity", (quantity >= 0) & (quantity < np.inf), "use a number, 0 or more")
    _require(limits, "shortfall_cost", ~(price < 0), "use 0 or more, or leave it empty")
    unused_price = (senses == "<=") & (price > 0) & (price < np.inf)
    _require(limits, "shortfall_cost", ~unused_price, "a <= line never falls short; leave it empty")
    _require(routes, "cost", cost > -np.inf, "give a cost, or delete the row to close the route")
    _require(routes, "capacity", ~(capacity < 0), "use 0 or more, or leave it empty for no limit")

    dense_cost, dense_capacity = np.full(shape, np.inf), np.full(shape, np.inf)
    dense_cost.flat[cells], dense_capacity.flat[cells] = cost, missing_as_infinite(capacity)
    return Model(
        dense_cost,
        [quantity[rows] for rows in rows_of_axis],
        dense_capacity,
        senses=[senses[rows].tolist() for rows in rows_of_axis],
        shortfall_cost=[missing_as_infinite(price[rows]) for rows in rows_of_axis],
        axes=dict(zip(labels.axes, labels.members, strict=True)),
        name=name,
    )


def _with_rows(table: Table) -> Table:
    if not table.row_numbers:
        raise InputError(f"{table.source}: has a header and no rows; add them below it")
    return table


def _require(table: Table, column: str, valid: Array, remedy: str) -> None:
    if not valid.all():
        index = int(valid.argmin())
        text = table.texts(column)[index]
        raise table.error(index, column, f"{f'has {text!r}' if text else 'is empty'}; {remedy}")


def _read_lines(limits: Table) -> tuple[Labels, list[list[int]]]:
    """The names, in order of first appearance, and each axis's rows."""
    axes, names = limits.texts("axis"), limits.texts("name")
    for column, texts in ("axis", axes), ("name", names):
        _require(limits, column, np.array(texts, str) != "", "every row needs one")
    rows: dict[str, dict[str, int]] = {}
    for index, (axis, name) in enumerate(zip(axes, names, strict=True)):
        with located(limits.place(index, "axis")):
            check_axis_name(axis)
        first = rows.setdefault(column_key(axis), {}).setdefault(name_key(name), index)
        if first != index:
            earlier = limits.row_numbers[first]
            raise limits.error(index, "name", f"{axis} {name!r} is also in row {earlier}; keep one")
    rows_of_axis = [list(own.values()) for own in rows.values()]
    members = tuple(tuple(names[index] for index in own) for own in rows_of_axis)
    return Labels(tuple(axes[own[0]] for own in rows_of_axis), members), rows_of_axis


def _check_axis_typo(limits: Table, labels: Labels, axis: str) -> None:
    """A misspelt axis shows as a column that the routes lack, but the fault is in the limits."""
    others = [other for other in labels.axes if other != axis]
    if axis in labels.axes and (nearest := nearest_name(axis, others, 0.75)):
        message = f"the routes have no axis {axis!r}; did you mean {nearest!r}?"
        raise limits.error(limits.texts("axis").index(axis), "axis", message) from None


def read_members(table: Table, labels: Labels, axis: int) -> Array:
    """The member that each row names in this axis's column, or -1 where it is empty."""
    column, positions = labels.axes[axis], {"": -1}
    texts = table.texts(column)
    for text in dict.fromkeys(filter(None, texts)):
        try:
            positions[text] = labels.find_member(axis, text)
        except InputError as error:
            raise table.error(texts.index(text), column, error) from None
    return np.array([positions[text] for text in texts], int)


def _read_cells(routes: Table, labels: Labels, shape: tuple[int, ...]) -> Array:
    members = [read_members(routes, labels, axis) for axis in range(len(shape))]
    for axis, own in zip(labels.axes, members, strict=True):
        _require(routes, axis, own >= 0, "name a member in every row")
    cells = np.ravel_multi_index(members, shape)
    _, first, same = np.unique(cells, return_index=True, return_inverse=True)
    if len(repeats := np.flatnonzero(first[same] != np.arange(len(cells)))):
        row, earlier = (routes.row_numbers[i] for i in (repeats[0], first[same[repeats[0]]]))
        raise InputError(
            f"{routes.source}, row {row}: duplicate route {labels.route(cells[repeats[0]])}, also "
            f"in row {earlier}; keep one"
        )
    return cells


def to_frames(model: Model) -> dict[str, pl.DataFrame]:
    import polars as pl

    cost, capacity, margin = model._single("a table")
    labels, lines, cells = model._labels, model._problem.lines, np.flatnonzero(cost < np.inf)

    def empty_if_infinite(values: Array) -> Array:
        return np.where(np.isinf(values), np.nan, values)

    numbers = {"cost": cost.flat[cells], "capacity": empty_if_infinite(capacity.flat[cells])}
    axes, names = labels.line_columns()
    limits = {"axis": axes, "name": names, "quantity": margin, "sense": lines.senses.tolist()}
    limits["shortfall_cost"] = empty_if_infinite(lines.prices)
    return {
        "routes": pl.DataFrame(member_columns(labels, cells) | numbers, nan_to_null=True),
        "limits": pl.DataFrame(limits, nan_to_null=True),
    }
