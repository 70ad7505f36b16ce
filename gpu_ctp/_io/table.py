"""A table of raw cells from any source, which knows where each one came from."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpu_ctp._core.errors import InputError, nearest_name
from gpu_ctp._core.labels import column_key

#: A spreadsheet would run text that starts with one of these, so CSV output puts ' before it.
FORMULA_START = r"'*[=+\-@\t\r]"
HEADER_SEARCH_ROWS = 50


class MissingColumn(InputError):
    def __init__(self, message: str, column: str = ""):
        super().__init__(message)
        self.column = column


class Columns(NamedTuple):
    required: Sequence[str]
    optional: Sequence[str] = ()

    def positions(self, header: Sequence[Any]) -> dict[str, list[int]]:
        """Where each wanted column stands. A unit in brackets, as in "Cost (EUR)", is allowed."""
        titles = [cell_text(cell) for cell in header]
        exact = [column_key(title) for title in titles]
        bare = [column_key(re.sub(r"[(\[].*[)\]]$", "", title)) for title in titles]
        found = {}
        for name in (*self.required, *self.optional):
            keys = exact if column_key(name) in exact else bare
            if at := [i for i, key in enumerate(keys) if key == column_key(name)]:
                found[name] = at
        return found

    def best_header(self, rows: Sequence[Sequence[Any]]) -> tuple[int, int]:
        """How many wanted columns the likeliest header has, and its position among `rows`."""
        counts = [len(self.positions(row)) for row in rows[:HEADER_SEARCH_ROWS]] or [0]
        return max(counts), counts.index(max(counts))


@dataclass
class Table:
    source: str
    row_numbers: list[int]
    columns: dict[str, list[Any]] = field(default_factory=dict)
    delimiter: str | None = None

    def place(self, index: int, column: str) -> str:
        return f"{self.source}, row {self.row_numbers[index]}, column {column}"

    def error(self, index: int, column: str, message: object) -> InputError:
        return InputError(f"{self.place(index, column)}: {message}")

    def cells(self, column: str) -> list[Any]:
        return self.columns.get(column) or [None] * len(self.row_numbers)

    def texts(self, column: str) -> list[str]:
        cells = self.cells(column)
        cleaned = {cell: cell_text(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.replace("\u200b", "").replace("\ufeff", "").strip()
    if cell is None or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def from_rows(
    source: str,
    rows: Sequence[Sequence[Any]],
    wanted: Columns,
    numbers: Sequence[int] | None = None,
    delimiter: str | None = None,
) -> Table:
    """Finds the header below any titles, and skips blank rows. Rows count from 1 by default."""
    numbers = numbers or range(1, len(rows) + 1)
    if not rows:
        raise InputError(f"{source}: is empty; it needs the columns {', '.join(wanted.required)}")
    _, at = wanted.best_header(rows)
    header = [cell_text(cell) for cell in rows[at]]
    positions = _match_header(f"{source}, row {numbers[at]}", header, wanted)
    kept = [i for i in range(at + 1, len(rows)) if any(map(_has_content, rows[i]))]
    table = Table(source, [numbers[i] for i in kept], delimiter=delimiter)

    width = max(i for i, title in enumerate(header) if title) + 1
    for i in kept if delimiter else ():
        if len(rows[i]) > width and any(map(_has_content, rows[i][width:])):
            raise InputError(
                f"{source}, row {numbers[i]}: has more cells than the header. Put quotes around "
                f"values that contain {delimiter!r}, or give the extra column a name"
            )
    last = max(positions.values())
    if short := [numbers[i] for i in kept if len(rows[i]) <= last]:
        message = f"{source}, row {short[0]}: has fewer cells than the header; they count as empty"
        warnings.warn(message, stacklevel=2)
    for name, column in positions.items():
        table.columns[name] = [rows[i][column] if column < len(rows[i]) else None for i in kept]
    return table


def _has_content(cell: Any) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None and cell == cell


def _match_header(place: str, header: list[str], wanted: Columns) -> dict[str, int]:
    positions = wanted.positions(header)
    used = {i for at in positions.values() for i in at}
    others = [title for i, title in enumerate(header) if title and i not in used]
    for name in (*wanted.required, *wanted.optional):
        if len(positions.get(name, ())) > 1:
            raise InputError(f"{place}: two columns are called {name!r}; remove or rename one")
        if name in positions:
            continue
        if lookalike := nearest_name(name, others, 0.75):
            raise InputError(f"{place}: no column {name!r}; if {lookalike!r} is meant, rename it")
        if name in wanted.required:
            needed = ", ".join(wanted.required)
            raise MissingColumn(f"{place}: no column {name!r}; it needs {needed}", name)
    if others and (absent := [name for name in wanted.optional if name not in positions]):
        message = f"{place}: ignored the column {others[0]!r}, and found no {' or '.join(absent)}"
        warnings.warn(message, stacklevel=2)
    return {name: at[0] for name, at in positions.items()}
