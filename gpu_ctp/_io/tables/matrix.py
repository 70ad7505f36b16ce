"""The textbook layout: costs with sources down and destinations across, a last column of supply
and a last row of demand."""

import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.labels import name_key
from gpu_ctp._io import workbook
from gpu_ctp._io.ignored import is_number_or_flag, warn_of_ignored
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import split_text
from gpu_ctp._io.table import Rows, Table, best_header, cell_text, has_content
from gpu_ctp._io.tables import values
from gpu_ctp._io.text import read_text
from gpu_ctp._model.model import Model

_SUPPLY = re.compile(
    r"(total |max )?(suppl(y|ies)|capacit(y|ies)|availab(le|ility)|offre|angebot|oferta)\b"
)
_DEMAND = re.compile(r"(total )?(demand[aes]?|require(d|ments?)|needs?|orders|bedarf|nachfrage)\b")

#: A row's number and its cells.
Row = tuple[int, list[Any]]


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
    header, *body, last = _matrix_rows(given)
    titles = [cell_text(cell) for cell in header[1]]
    sources, side, foot = [cell_text(row[0]) for _, row in body], titles[-1], cell_text(last[1][0])
    senses = _senses(given, side, foot, has_content(last[1][-1]))

    rows = [*body, last]
    table = Table(given.source, given.source, [number for number, _ in rows], [], given.delimiter)
    for name, names in ("source", sources), ("destination", titles[1:-1]):
        counts = Counter(map(name_key, names))
        if repeated := [name for name in names if counts[name_key(name)] > 1 or not name]:
            raise InputError(
                f"{given.source}: the {name} {repeated[0]!r} is empty or there twice; give each "
                "its own name"
            )
    columns = [*titles[1:-1], side if side and side not in titles[1:-1] else "(the last)"]
    table.columns = {title: [row[j] for _, row in rows] for j, title in enumerate(columns, 1)}
    table.columns[columns[-1]][-1] = None  # a grand total, or a remark
    values.close_routes(table, columns[:-1])
    numbers = np.transpose(read_numbers([(table, title) for title in columns], decimal))

    is_quantity = (numbers >= 0) & (numbers < np.inf)
    is_cost = np.arange(len(rows)) < len(body)
    for j, title in enumerate(columns[:-1]):
        table.check(
            title,
            np.where(is_cost, numbers[:, j] != -np.inf, is_quantity[:, j]),
            "use a number, 0 or more",
        )
    table.check(columns[-1], is_quantity[:, -1] | ~is_cost, "use a number, 0 or more")
    cost = np.where(np.isnan(numbers[:-1, :-1]), np.inf, numbers[:-1, :-1])
    axes = {"source": sources, "destination": titles[1:-1]}
    if senses[0] == "==":
        axes = {"destination": sources, "source": titles[1:-1]}
    with located(given.source):
        return Model(
            cost, [numbers[:-1, -1], numbers[-1, :-1]], senses=senses, axes=axes, name=path.stem
        )


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have the commonest width. Decimal commas split the header's row differently."""
    widths = Counter(len(row) for row in rows if len(row) > 2)
    return max(((count, -width) for width, count in widths.items()), default=(0, 0))


def _not_a_matrix(given: Rows, reason: str) -> InputError:
    return InputError(
        f"{given.source}: {reason}; give the folder or workbook that holds routes and limits, or "
        "a matrix of costs with a last column of supply and a last row of demand"
    )


def _matrix_rows(given: Rows) -> list[Row]:
    """From the header to the row of demand, without titles, remarks and empty rows or columns."""
    width = max(map(len, given.cells), default=0)
    rows = [(n, [*row, *[None] * (width - len(row))]) for n, row in enumerate(given.cells, 1)]
    # A title has one text, though it may be merged across the columns.
    wide = [(n, row) for n, row in rows if len({cell_text(cell) for cell in row} - {""}) > 1]
    if len(wide) < 2:
        raise _not_a_matrix(given, "holds no matrix")
    feet = [
        n
        for n, row in wide[1:]
        if any(pattern.match(_label(row)) for pattern in (_DEMAND, _SUPPLY))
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
    numbers = {n: sum(map(is_number_or_flag, row)) for n, row in wide}
    # A title may well have a year in it.
    outside = [
        str(n)
        for n, count in numbers.items()
        if (n > end and count) or (n < headers[0] and count > 1)
    ]
    warn_of_ignored(given.source, "row", outside)
    return kept


def _label(row: list[Any]) -> str:
    return name_key(next(cell_text(cell) for cell in row if has_content(cell)))


def _senses(given: Rows, side: str, foot: str, has_corner: bool) -> list[str]:
    """Of the last column and of the last row."""
    side_key, foot_key = name_key(side), name_key(foot)
    if _DEMAND.match(side_key) and _SUPPLY.match(foot_key):
        return ["==", "<="]
    if not (_SUPPLY.match(side_key) and _DEMAND.match(foot_key)):
        if has_corner or _DEMAND.match(side_key) or _SUPPLY.match(foot_key):
            raise _not_a_matrix(given, f"its last column is {side!r} and its last row {foot!r}")
        warnings.warn(
            f"{given.source}: read the column {side!r} as supply, and the row {foot!r} as demand",
            stacklevel=2,
        )
    return ["<=", "=="]
