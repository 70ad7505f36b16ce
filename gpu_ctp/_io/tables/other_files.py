"""Names the files in a model's folder that look like a part of the model, and are not read."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import name_key
from gpu_ctp._io import workbook
from gpu_ctp._io.files import parsing
from gpu_ctp._io.ignored import warn_of_ignored
from gpu_ctp._io.sources import TABLE_SUFFIXES, TEXT_SUFFIXES
from gpu_ctp._io.table import best_header

_OF_A_MODEL = ("cost", "capacity", "minimum", "quantity", "sense", "supply", "demand")
#: Any of these titles marks a table of a study, or of results.
_OF_OTHERS = ("target", "scenario", "unit_cost", "unit_profit", "saving", "shadow_price")
_ROWS, _BYTES, _LARGEST_WORKBOOK, _MOST_FILES = 10, 2**12, 2**20, 100


def warn_of_other_tables(folder: Path, axes: Sequence[str]) -> None:
    found = []
    tables = [
        path for path in sorted(folder.glob("[!.~]*")) if path.suffix.lower() in TABLE_SUFFIXES
    ]
    for path in tables[:_MOST_FILES]:
        if name_key(path.stem) in workbook.TABLE_NAMES or workbook.is_for_people(path.stem):
            continue
        with suppress(InputError):  # what cannot be read is no table
            rows = _first_rows(path)
            of_model, of_others = (
                best_header(rows, titles)[0] for titles in (_OF_A_MODEL, _OF_OTHERS)
            )
            if of_model and not of_others and best_header(rows, axes)[0]:
                found.append(repr(path.name))
    warn_of_ignored(folder, "file", found, ". A model is only its routes and limits")


def _first_rows(path: Path) -> list[list[Any]]:
    with parsing(path, "table"):
        if path.suffix.lower() in TEXT_SUFFIXES:
            with path.open("rb") as file:
                text = file.read(_BYTES).decode(errors="ignore").replace("\0", "").replace('"', "")
            return [re.split("[,;\t|]", line) for line in text.splitlines()[:_ROWS]]
        if path.suffix.lower() in workbook.SUFFIXES:
            is_small = path.stat().st_size <= _LARGEST_WORKBOOK
            return workbook.first_rows(path, _ROWS) if is_small else []
        import polars as pl

        return [list(pl.read_parquet_schema(path))]
