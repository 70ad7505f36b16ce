"""Reads a sheet of a workbook as its author sees it: a merged range has its value in every cell."""

import zipfile
from pathlib import Path
from typing import Any

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import name_key
from gpu_ctp._io import sheet_details
from gpu_ctp._io.files import MAX_TEXT_BYTES, parsing
from gpu_ctp._io.table import Rows

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
UNREADABLE = "#(an error, or a formula never calculated)"


def _open(path: Path) -> Any:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
                raise InputError(
                    f"{path}: unpacks to over 1 GiB; save the tables as CSV or Parquet"
                )
    with path.open("rb") as file:  # by its content, as programs mix up the extensions
        return CalamineWorkbook.from_filelike(file)


def sheet_titles(path: Path, with_cells: bool = False) -> list[str]:
    with parsing(path, "workbook"), _open(path) as book:
        return [
            title
            for title in book.sheet_names
            if not with_cells or book.get_sheet_by_name(title).height
        ]


def read_sheet(path: Path, name: str, percentages: bool = False) -> Rows:
    """The sheet called `name`, or the only one with cells."""
    with parsing(path, "workbook"), _open(path) as book:
        titles = book.sheet_names
        title = next(
            (sheet_name for sheet_name in titles if name_key(sheet_name) == name_key(name)), None
        )
        if title is None:
            filled = sheet_titles(path, with_cells=True)
            if len(filled) != 1 or (name in ("routes", "limits") and name_key(path.stem) != name):
                raise InputError(f"{path}: no sheet {name!r} among {titles}; add or rename one")
            title = filled[0]
        sheet = book.get_sheet_by_name(title)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        details = sheet_details.read(path, title, percentages)
        merged = sheet.merged_cell_ranges or details.merged

    def is_inside(row: int, column: int) -> bool:
        return row < len(rows) and column < len(rows[row])

    # These come back as empty, which would pass for "unlimited".
    for row, column in details.unreadable:
        if is_inside(row, column):
            rows[row][column] = UNREADABLE
    for (row, column), is_signed in details.percentages.items():
        if is_inside(row, column) and type(number := rows[row][column]) in (int, float):
            rows[row][column] = f"{100 * number:{'+' if is_signed else ''}.14e}%"
    for (top, left), (bottom, right) in merged:
        for cells in rows[top : bottom + 1] if is_inside(top, left) else ():
            cells[left : right + 1] = [rows[top][left]] * len(cells[left : right + 1])
    return Rows(f"{path}, sheet {title}", rows)
