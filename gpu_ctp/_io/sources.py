"""Where tables come from: delimited text, Parquet, workbooks and data frames."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from gpu_ctp._core.errors import InputError
from gpu_ctp._io import workbook
from gpu_ctp._io.files import check_exists, check_suffix, parsing, read_bytes
from gpu_ctp._io.table import FORMULA_START, HEADER_SEARCH_ROWS, Rows, Table, as_table, best_header
from gpu_ctp._io.text import read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".parquet", *workbook.SUFFIXES)
_GUARDED = re.compile("'" + FORMULA_START)


def read_table(
    path: Path,
    name: str,
    columns: Sequence[str],
    encoding: str | None,
    siblings: tuple[Path, ...] = (),
    percentages: bool = False,
) -> Table:
    """`columns` are those by which to find the header. A workbook gives the sheet called `name`,
    or its only one; with `percentages`, a number shown as one comes as that text."""
    check_exists(path)
    suffix = check_suffix(path, TABLE_SUFFIXES)
    if suffix in workbook.SUFFIXES:
        is_named_already = name == "routes" and siblings.count(path) > 1  # with the limits
        return as_table(workbook.read_sheet(path, name, percentages, not is_named_already), columns)
    if suffix == ".parquet":
        import polars as pl

        with parsing(path, "Parquet"):
            frame = pl.read_parquet(io.BytesIO(read_bytes(path)))
        return from_frame(frame, str(path), columns)
    texts = tuple(other for other in siblings if other.suffix.lower() in TEXT_SUFFIXES)
    text = read_text(path, encoding, texts)
    return as_table(
        split_text(str(path), text, lambda rows: best_header(rows, columns)[0]), columns
    )


def from_frame(frame: Any, source: str, columns: Sequence[str]) -> Table:
    """From pandas or Polars. Rows count from 0, as they do there."""
    if hasattr(frame, "collect"):
        frame = frame.collect()
    if hasattr(frame, "iter_rows"):
        header, rows = frame.columns, frame.rows()
    elif hasattr(frame, "itertuples"):
        frame = frame.reset_index() if any(frame.index.names) else frame
        header = list(frame.columns)
        rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    else:
        raise InputError(f"{source} is a {type(frame).__name__}: pass a pandas or Polars frame")
    table = as_table(Rows(source, [header, *rows], is_frame=True), columns)
    for column in table.unused:
        if any(kind.__hash__ is None for kind in set(map(type, column.cells))):
            column.cells[:] = [None if cell is None else str(cell) for cell in column.cells]
            if best_header([[column.title]], columns)[0]:
                raise InputError(
                    f"{source}, column {column.title}: holds nested values; use text or numbers"
                )
    return table


def split_text(source: str, text: str, score: Callable[[list[list[str]]], Any]) -> Rows:
    """By the delimiter that gives its first rows the highest score."""

    def reader(delimiter: str, strict: bool) -> Any:
        lines = io.StringIO(text, newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    rows: list[list[str]] = []
    try:
        delimiter = max(
            ",;\t|",
            key=lambda candidate: score(list(islice(reader(candidate, False), HEADER_SEARCH_ROWS))),
        )
        # Strict reading catches an open quote, which would swallow rows; it also rejects spaces
        # after a closing quote, which are harmless.
        text = re.sub(rf'" +(?=[{delimiter}\r\n]|$)', '"', text)
        rows.extend(reader(delimiter, True))
    except csv.Error as error:
        raise InputError(
            f"{source}, row {len(rows) + 1}: cannot be split into cells ({error}). Check its quotes"
        ) from None
    if _GUARDED.search(text):
        rows = [[cell[1:] if _GUARDED.match(cell) else cell for cell in row] for row in rows]
    return Rows(source, rows, delimiter)
