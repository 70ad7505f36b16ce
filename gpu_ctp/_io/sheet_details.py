"""What the fast reader of workbooks leaves out: errors, number formats, and merged cells in ODS.

A sheet is parsed again only when a quick look at the file shows that there is something to find.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

Position = tuple[int, int]

#: A cell with an error, or with a formula whose result was never stored.
_UNREADABLE_IN_XLSX = re.compile(
    rb'<c r="([A-Z]+\d+)"(?:[^>]*t="e"'
    rb'|(?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)
_WORTH_READING_IN_ODS = re.compile(rb'-spanned="(?!1")|value-type="error"|:formula=')


@dataclass
class Details:
    unreadable: list[Position] = field(default_factory=list)
    percentages: dict[Position, bool] = field(default_factory=dict)  # whether a + is shown
    merged: list[tuple[Position, Position]] = field(default_factory=list)

    def note_format(self, position: Position, number_format: str) -> None:
        """Only the first section of a format applies to positive numbers."""
        if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
            self.percentages[position] = "+" in re.split("[0#]", number_format)[0]


def read(path: Path, title: str, percentages: bool) -> Details:
    if not zipfile.is_zipfile(path):
        return _read_xls(path, title, percentages)
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _read_ods(archive, title, percentages)
        return _read_xlsx(archive, title, percentages)


def _read_xlsx(archive: zipfile.ZipFile, title: str, percentages: bool) -> Details:
    from xlsxwriter.utility import xl_cell_to_rowcol

    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = _attribute(next(sheet for sheet in sheets if sheet.get("name") == title), "id")
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(relation.attrib["Target"] for relation in relations if relation.get("Id") == link)
    content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    details = Details(
        [xl_cell_to_rowcol(name.decode()) for name in _UNREADABLE_IN_XLSX.findall(content)]
    )

    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    if percentages and re.search(rb'%|numFmtId="(9|10)"', styles):
        formats = _xlsx_number_formats(styles)
        for position, style in _xlsx_cell_styles(content):
            details.note_format(position, formats.get(style, ""))
    return details


def _xlsx_number_formats(styles: bytes) -> dict[int, str]:
    """By the number of a style. Of the formats that a file need not define, two are percentages."""
    root, codes = ElementTree.fromstring(styles), {"9": "0%", "10": "0.00%"}
    for defined in root.iterfind("{*}numFmts/{*}numFmt"):
        codes[defined.attrib["numFmtId"]] = defined.get("formatCode", "")
    cell_styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {number: codes.get(style.get("numFmtId", ""), "") for number, style in cell_styles}


def _xlsx_cell_styles(content: bytes) -> Iterator[tuple[Position, int]]:
    """A row or a cell without an address follows the one before it."""
    from xlsxwriter.utility import xl_cell_to_rowcol

    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.iterfind("{*}c"):
                address = cell.get("r")
                row, column = xl_cell_to_rowcol(address) if address else (row, column + 1)
                yield (row, column), int(cell.get("s", 0))
            element.clear()


def _read_xls(path: Path, title: str, percentages: bool) -> Details:
    import xlrd

    details = Details()
    with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, on_demand=True) as book:
        sheet = book.sheet_by_name(title)
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    details.unreadable.append((row, column))
                elif percentages and kind == xlrd.XL_CELL_NUMBER:
                    key = book.xf_list[sheet.cell_xf_index(row, column)].format_key
                    details.note_format((row, column), book.format_map[key].format_str or "")
    return details


def _read_ods(archive: zipfile.ZipFile, title: str, percentages: bool) -> Details:
    content, details = archive.read("content.xml"), Details()
    if not _WORTH_READING_IN_ODS.search(content) and not (percentages and b"%" in content):
        return details
    for (row, column), cell in _ods_cells(content, title):
        kinds = [value for key, value in cell.items() if key.endswith("}value-type")]
        if "error" in kinds or (not kinds and _attribute(cell, "formula") and not len(cell)):
            details.unreadable.append((row, column))
        shown = "".join(cell.itertext()).strip()
        if percentages and ("percentage" in kinds or shown.endswith("%")):
            details.percentages[row, column] = shown.startswith("+")
        height, width = (_count(cell, f"number-{way}-spanned") for way in ("rows", "columns"))
        if height * width > 1:
            details.merged.append(((row, column), (row + height - 1, column + width - 1)))
    return details


def _ods_cells(content: bytes, title: str) -> Iterator[tuple[Position, Any]]:
    """Those that hold something. Equal neighbours are stored once, with a count."""
    is_wanted, top = False, 0
    for event, element in ElementTree.iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            is_wanted, top = _attribute(element, "name") == title, 0
        elif event == "end" and element.tag.endswith("}table-row"):
            left, height = 0, _count(element, "number-rows-repeated")
            for cell in element if is_wanted else ():
                width = _count(cell, "number-columns-repeated")
                if len(cell) or _attribute(cell, "formula") or _attribute(cell, "value-type"):
                    yield from (
                        ((top + i, left + j), cell) for i in range(height) for j in range(width)
                    )
                left += width
            top += height
            element.clear()


def _attribute(element: Any, name: str) -> str | None:
    return next((value for key, value in element.items() if key.endswith("}" + name)), None)


def _count(element: Any, name: str) -> int:
    return int(_attribute(element, name) or 1)
