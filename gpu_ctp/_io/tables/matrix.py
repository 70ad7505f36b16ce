"""The textbook layout: costs with sources down and destinations across, a last column of supply
and a last row of demand."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from gpu_ctp._core.arrays import Array, missing_as_infinite
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.labels import name_key
from gpu_ctp._io import workbook
from gpu_ctp._io.numbers import read_dashes_as_zero, read_numbers
from gpu_ctp._io.sources import split_text
from gpu_ctp._io.table import (
    Rows,
    Table,
    best_header,
    cell_text,
    has_content,
)
from gpu_ctp._io.tables import matrix_checks as checks
from gpu_ctp._io.tables import values
from gpu_ctp._io.tables.hubs import warn_of_hubs
from gpu_ctp._io.tables.matrix_checks import DEMAND, SUPPLY, Row, label_of
from gpu_ctp._io.text import read_text
from gpu_ctp._model.model import Model


def read(path: Path, encoding: str | None, decimal: str | None) -> Model:
    if path.suffix.lower() in workbook.SUFFIXES:
        given = workbook.read_sheet(path, "matrix")
    else:
        given = split_text(str(path), read_text(path, encoding), _regularity)
    if any(
        best_header(given.cells, titles)[0] > 1
        for titles in (("cost", "capacity"), ("quantity", "sense", "name"))
    ):
        raise _not_a_matrix(given, "is one table")
    (header, *rows), outside = _matrix_rows(given)
    corner_title, *across, side = map(cell_text, header[1])
    *down, foot = (cell_text(row[0]) for _, row in rows)
    checks.check_has_names(given, header[0], side, rows[-1][0], foot)
    corner, rows[-1][1][-1] = rows[-1][1][-1], None
    senses, is_named = _senses(given, side, foot, has_content(corner))
    nouns = ["source", "destination"][:: -1 if senses[0] == "==" else 1]
    checks.check_names(given, nouns[0], down, [f"row {number}" for number, _ in rows])
    checks.check_names(given, nouns[1], across, [f"row {header[0]}"] * len(across))
    checks.check_surroundings(given, header[0], corner_title, down, outside)
    if not is_named:
        warnings.warn(
            f"{given.source}: read the column {side!r} as supply, and the row {foot!r} as demand",
            stacklevel=2,
        )

    table = Table(given.source, given.source, [number for number, _ in rows], [], given.delimiter)
    columns = [*across, side if side and side not in across else "(the last)"]
    table.columns = {title: [row[j] for _, row in rows] for j, title in enumerate(columns, 1)}
    numbers = _read_numbers(table, decimal)
    cost, quantities = missing_as_infinite(numbers[:-1, :-1]), [numbers[:-1, -1], numbers[-1, :-1]]
    checks.check_corner(table, corner, quantities, decimal)
    checks.warn_of_sums(given, "row", down, numbers[:-1])
    checks.warn_of_sums(given, "column", across, numbers.T[:-1])
    warn_of_hubs(given.source, (down, across), np.nonzero(cost < np.inf))
    with located(given.source):
        axes = dict(zip(nouns, (down, across), strict=True))
        return Model(cost, quantities, senses=senses, axes=axes, name=path.stem)


def _read_numbers(table: Table, decimal: str | None) -> Array:
    *across, side = table.columns
    last = len(table.row_numbers) - 1
    for title, cells in table.columns.items():
        table.refuse_errors(title, cells)
        read_dashes_as_zero(table, title, None if title == side else [last])
    values.close_routes(table, across)
    numbers = np.transpose(read_numbers([(table, title) for title in table.columns], decimal))
    is_quantity, is_cost = (numbers >= 0) & (numbers < np.inf), np.arange(last + 1) < last
    for j, title in enumerate(across):
        is_valid = np.where(is_cost, numbers[:, j] != -np.inf, is_quantity[:, j])
        table.check(title, is_valid, "use a number, 0 or more")
    table.check(side, is_quantity[:, -1] | ~is_cost, "use a number, 0 or more")
    return numbers


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have the commonest width. Decimal commas split the header's row differently."""
    widths = Counter(len(row) for row in rows if len(row) > 2)
    return max(((count, -width) for width, count in widths.items()), default=(0, 0))


def _not_a_matrix(given: Rows, reason: str) -> InputError:
    return InputError(
        f"{given.source}: {reason}; give the folder or workbook that holds routes and limits, or "
        "a matrix of costs with a last column of supply and a last row of demand"
    )


def _matrix_rows(given: Rows) -> tuple[list[Row], list[Row]]:
    """From the header to the row of demand, without empty rows or columns; and the other rows."""
    width = max(map(len, given.cells), default=0)
    rows = [(n, [*row, *[None] * (width - len(row))]) for n, row in enumerate(given.cells, 1)]
    # A title has one text, though it may be merged across the columns.
    wide = [(n, row) for n, row in rows if len({cell_text(cell) for cell in row} - {""}) > 1]
    if len(wide) < 2:
        raise _not_a_matrix(given, "holds no matrix")
    feet = [
        n
        for n, row in wide[1:]
        if any(pattern.match(label_of(row)) for pattern in (DEMAND, SUPPLY))
    ]
    end = feet[-1] if feet else wide[-1][0]
    used = [j for j in range(width) if any(has_content(row[j]) for n, row in wide if n <= end)]
    inner = used[1:-1]
    headers = [n for n, row in wide if n < end and all(has_content(row[j]) for j in inner)]
    if not inner or not headers:
        raise _not_a_matrix(given, "has no row that names every destination")
    kept = [
        (n, [row[j] for j in used])
        for n, row in rows
        if headers[0] <= n <= end and any(map(has_content, row))
    ]
    if len(kept) < 3:
        raise _not_a_matrix(given, "has no row of costs")
    return kept, [
        (n, row) for n, row in rows if not headers[0] <= n <= end and any(map(has_content, row))
    ]


def _senses(given: Rows, side: str, foot: str, has_corner: bool) -> tuple[list[str], bool]:
    """Of the last column and of the last row; and whether their names say so."""
    side_key, foot_key = name_key(side), name_key(foot)
    if DEMAND.match(side_key) and SUPPLY.match(foot_key):
        return ["==", "<="], True
    is_named = bool(SUPPLY.match(side_key) and DEMAND.match(foot_key))
    if not is_named and (has_corner or DEMAND.match(side_key) or SUPPLY.match(foot_key)):
        raise _not_a_matrix(given, f"its last column is {side!r} and its last row {foot!r}")
    return ["<=", "=="], is_named
