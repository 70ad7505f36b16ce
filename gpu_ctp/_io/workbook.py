"""Excel workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import name_key
from gpu_ctp._io.files import MAX_TEXT_BYTES, parsing

if TYPE_CHECKING:
    import polars as pl

_MAX_ROWS = 1_048_575
#: A cell with an error, or with a formula whose result was never stored.
_UNREADABLE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?:[^>]*t="e"'
    rb'|(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


def read_sheet(path: Path, name: str) -> tuple[str, list[list[Any]]]:
    """The title and rows of the sheet called `name`, or of the only sheet."""
    from python_calamine import CalamineWorkbook
    from xlsxwriter.utility import xl_cell_to_rowcol

    with parsing(path, "xlsx"), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise InputError(f"{path}: unpacks to over 1 GiB; save the tables as CSV or Parquet")
        with CalamineWorkbook.from_path(str(path)) as book:
            titles = book.sheet_names
            title = next((own for own in titles if name_key(own) == name), None)
            if title is None and (len(titles) > 1 or name in ("routes", "limits")):
                raise InputError(f"{path}: no sheet {name!r} among {titles}; add or rename one")
            title = title or titles[0]
            rows: list[list[Any]] = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        # These come back as empty, which would pass for "unlimited".
        for reference in _UNREADABLE.findall(_sheet_xml(archive, title)):
            row, column = xl_cell_to_rowcol(reference.decode())
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = "#(an error, or a formula never calculated)"
    return title, rows


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(own for own in sheets if own.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(own.attrib["Target"] for own in links if own.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def workbook_bytes(sheets: dict[str, pl.DataFrame]) -> bytes:
    import polars as pl
    import xlsxwriter

    if (longest := max(map(len, sheets.values()))) > _MAX_ROWS:
        raise InputError(f"{longest:,} rows do not fit a worksheet: write CSV or Parquet instead")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for title, frame in sheets.items():
            sheet = book.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for column, series in enumerate(frame):
                # write_string, because the generic write() turns some text into formulas and links.
                write = sheet.write_string if series.dtype == pl.String else sheet.write_number
                sheet.write_string(0, column, series.name, bold)
                for row, value in enumerate(series, 1):
                    if value is not None:
                        write(row, column, value)
            sheet.autofit()
    return content.getvalue()
