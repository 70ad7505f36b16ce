"""Numbers as people write them: decimal commas, grouped digits and currency signs."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._io.table import Table, cell_text

_UNLIMITED = {"inf", "+inf", "infinity", "\u221e", "unlimited"}
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|DZD|DA|kr|zł|Kč"
_CURRENCY = re.compile(rf"(?:{_CODES})|[A-Z]{{0,2}}\$|[^\w\s.,'\u2019()+-]")
DASH = re.compile("[-\u2010-\u2015\u2212]{1,2}")
_PLAIN = re.compile(r"-?(\d+|\d+\.(\d{1,2}|\d{4,}))")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    mark = f"[{group} '\u2019]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}}"
    return re.compile(rf"([+-]?) ?({whole})(?:[{decimal}](\d*))?([eE][+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that allows the text, and its currency sign if any."""
    if _PLAIN.fullmatch(text):
        return ({".": float(text)} if "." in text else dict.fromkeys(".,", float(text))), ""
    if not text or text.casefold() in _UNLIMITED:
        return dict.fromkeys(".,", np.inf if text else np.nan), ""
    text, currency = " ".join(text.replace("\u2212", "-").split()), ""
    if sign := _CURRENCY.search(text):
        before, currency, after = text[: sign.start()], sign[0], text[sign.end() :]
        is_symbol = len(currency) > 1 or unicodedata.category(currency) == "Sc"
        if not is_symbol or (re.search(r"\d", before) and re.search(r"\d", after)):
            return {}, ""
        text = (before.strip() + after.strip()).strip()
        if DASH.fullmatch(text.strip("()? ")):  # how the accounting format shows 0
            text = "0"
    text = re.sub(rf"(?<=\d)([.,]){DASH.pattern}$", r"\g<1>00", text)  # 12,- is 12,00
    if negative := re.fullmatch(r"\((.*)\)|(.*)-", text):
        text = "-" + (negative[1] or negative[2] or "").strip()
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if (match := pattern.fullmatch(text)) and (match[2] or match[3]):
            digits = re.sub(r"\D", "", match[2])
            readings[mark] = float(f"{match[1]}{digits}.{match[3] or ''}{match[4] or ''}")
    return readings, currency


def readings(text: str, decimal: str | None = None) -> list[float]:
    """The finite numbers that this text could be."""
    by_mark = _readings(text)[0]
    return [
        value for mark, value in by_mark.items() if decimal in (None, mark) and abs(value) < np.inf
    ]


def is_number(text: str) -> bool:
    return bool(readings(text))


def read_numbers(columns: list[tuple[Table, str]], decimal: str | None) -> list[Array]:
    """Each column as floats, with NaN for an empty cell.

    "1,234" has two readings. It takes the decimal mark that the other numbers of its table show,
    or else those of the other tables, or else the one that the delimiter implies.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}: use '.' or ','")
    readings = [_column_readings(table, name, decimal) for table, name in columns]
    shown: dict[str, set[str]] = {table.source: set() for table, _ in columns}
    for (table, _), by_cell in zip(columns, readings, strict=True):
        shown[table.source].update(*(by_mark for by_mark in by_cell.values() if len(by_mark) == 1))

    arrays = []
    for (table, name), by_cell in zip(columns, readings, strict=True):
        values, mark = {}, None
        for cell, by_mark in by_cell.items():
            if len(by_mark) == 2 and by_mark["."] != by_mark[","] and by_mark["."] == by_mark["."]:
                mark = mark or _choose_mark(table, name, cell, shown)
                values[cell] = by_mark[mark]
            else:
                values[cell] = next(iter(by_mark.values()))
        arrays.append(np.array([values.get(cell, cell) for cell in table.cells(name)], float))
    return arrays


def _column_readings(table: Table, name: str, decimal: str | None) -> dict[Any, dict[str, float]]:
    """For each distinct cell that is not a number already."""
    cells, by_cell, currencies = table.cells(name), {}, set()
    if bool in (types := [type(cell) for cell in cells]):
        raise table.error(types.index(bool), name, "has TRUE or FALSE; type a number there")
    for cell in dict.fromkeys(cells):
        if type(cell) is not str and isinstance(cell, Real | Decimal):
            continue
        by_mark, currency = _readings(cell_text(cell))
        by_cell[cell] = (
            {decimal: by_mark[decimal]} if decimal in by_mark else {} if decimal else by_mark
        )
        if not by_cell[cell]:
            remedy = f"write it as 1234{decimal or '.'}5, with no unit"
            if DASH.fullmatch(cell_text(cell)):
                remedy = "write 0 if it is nothing, or empty the cell if it does not apply"
            raise table.error(
                cells.index(cell), name, f"{cell_text(cell)!r} is not a number; {remedy}"
            )
        if currency:
            currencies.add(currency)
        if len(currencies) > 1:
            mixed = " and ".join(sorted(currencies))
            raise table.error(cells.index(cell), name, f"mixes {mixed}; convert to one currency")
    return by_cell


def _choose_mark(table: Table, name: str, cell: str, shown: dict[str, set[str]]) -> str:
    place = table.place(table.cells(name).index(cell), name)
    in_table, anywhere = shown[table.source], set().union(*shown.values())
    if len(in_table) == 1:
        return next(iter(in_table))
    if not in_table and table.delimiter != ";" and "," not in cell and "," not in anywhere:
        return "."
    if not in_table and len(anywhere) == 1:
        return next(iter(anywhere))
    if not anywhere and table.delimiter == ",":
        message = (
            f"{place}: read the comma in {cell!r} as grouping digits; if not, give --decimal ,"
        )
        warnings.warn(message, stacklevel=2)
        return "."
    raise InputError(
        f"{place}: {cell!r} could have a decimal mark or a thousands separator. Say which with "
        "--decimal . or --decimal ,"
    )


def read_dashes_as_zero(table: Table, column: str, rows: Iterable[int] | None = None) -> None:
    """For an amount, where a dash can mean nothing else. A capacity's could be "no limit"."""
    cells = table.cells(column)
    dashes = {cell for cell in set(cells) if type(cell) is str and DASH.fullmatch(cell.strip())}
    for index in (range(len(cells)) if rows is None else rows) if dashes else ():
        if cells[index] in dashes:
            cells[index] = 0.0
