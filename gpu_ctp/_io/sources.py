"""Where tables come from: delimited text, Parquet, workbooks and data frames."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

from gpu_ctp._core.errors import InputError
from gpu_ctp._io import workbook
from gpu_ctp._io.files import check_exists, check_suffix, parsing, read_bytes
from gpu_ctp._io.table import FORMULA_START, HEADER_SEARCH_ROWS, Columns, Table, from_rows
from gpu_ctp._io.text import read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, ".parquet", ".xlsx")
_GUARDED = re.compile("'" + FORMULA_START)


def read_table(
    path: Path, name: str, wanted: Columns, encoding: str | None, siblings: tuple[Path, ...] = ()
) -> Table:
    """From a workbook, the sheet called `name`, or its only sheet."""
    check_exists(path)
    suffix = check_suffix(path, TABLE_SUFFIXES)
    if suffix == ".xlsx":
        sheet, rows = workbook.read_sheet(path, name)
        return from_rows(f"{path}, sheet {sheet}", rows, wanted)
    if suffix == ".parquet":
        import polars as pl

        with parsing(path, "Parquet"):
            frame = pl.read_parquet(io.BytesIO(read_bytes(path)))
        return from_frame(frame, str(path), wanted)
    texts = tuple(other for other in siblings if other.suffix.lower() in TEXT_SUFFIXES)
    return _from_text(str(path), read_text(path, encoding, texts), wanted)


def from_frame(frame: Any, source: str, wanted: Columns) -> Table:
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
    table = from_rows(source, [header, *rows], wanted, range(-1, len(rows)))
    for name, cells in table.columns.items():
        if not {list, dict}.isdisjoint(map(type, cells)):
            raise InputError(f"{source}, column {name}: holds nested values; use text or numbers")
    return table


def _from_text(source: str, text: str, wanted: Columns) -> Table:
    def reader(delimiter: str, strict: bool) -> Any:
        lines = io.StringIO(text, newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    def header_score(delimiter: str) -> int:
        return wanted.best_header(list(islice(reader(delimiter, False), HEADER_SEARCH_ROWS)))[0]

    rows: list[list[str]] = []
    try:
        delimiter = max(",;\t|", key=header_score)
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
    return from_rows(source, rows, wanted, delimiter=delimiter)
