"""Refuses, or warns of, a matrix that could be read in another way than its author meant."""

import re
import warnings
from collections import Counter
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import name_key
from gpu_ctp._io.ignored import is_number_or_flag, warn_of_ignored
from gpu_ctp._io.numbers import is_number, readings
from gpu_ctp._io.table import (
    Rows,
    Table,
    cell_text,
    error_in_words,
    has_content,
    is_error,
)
from gpu_ctp._io.tables.totals import is_total

SUPPLY = re.compile(
    r"(total |max )?(suppl(y|ies)|capacit(y|ies)|availab(le|ility)|offre|angebot|oferta)\b"
)
DEMAND = re.compile(r"(total )?(demand[aes]?|require(d|ments?)|needs?|orders|bedarf|nachfrage)\b")

_COSTS = re.compile(r"\b(costs?|rates?|prices?|tariffs?|freight|distances?|coûts?|kosten)\b")
_NO_COSTS = re.compile(r"\b(profits?|revenues?|margins?|shipments?|shipped|to ship|flows?)\b")

#: A row's number and its cells.
Row = tuple[int, list[Any]]


def label_of(row: list[Any]) -> str:
    return name_key(next(cell_text(cell) for cell in row if has_content(cell)))


def check_has_names(given: Rows, header: int, side: str, last: int, foot: str) -> None:
    """Or numbers would be taken for names, and the rest solved without them."""
    if is_number(side):
        raise InputError(
            f"{given.source}, row {header}: ends in the number {side}, so it is no header. Above "
            "it, name every destination and then write Supply; and give no row more cells than that"
        )
    if is_number(foot):
        raise InputError(
            f"{given.source}, row {last}: starts with the number {foot}. Add a first column with "
            "the name of each source, and then Demand"
        )


def check_names(given: Rows, noun: str, names: list[str], places: list[str]) -> None:
    counts, other_end = Counter(map(name_key, names)), DEMAND if noun == "source" else SUPPLY
    for name, place in zip(names, places, strict=False):
        if counts[key := name_key(name)] > 1 or not name:
            fault = f"the {noun} {name!r} is empty or there twice; give each its own name"
        elif is_error(name):
            fault = error_in_words(name)
        elif (
            is_total(name) or other_end.match(key) or SUPPLY.fullmatch(key) or DEMAND.fullmatch(key)
        ):
            fault = (
                f"{name!r} would be read as a {noun}. A matrix has one supply, one demand and no "
                f"totals: delete it, or rename it if it is a {noun}"
            )
        else:
            continue
        raise InputError(f"{given.source}, {place}: {fault}")


def check_surroundings(
    given: Rows, header: int, corner_title: str, names: list[str], outside: list[Row]
) -> None:
    """A sheet often has a second block of the same shape, for the plan."""
    if _NO_COSTS.search(key := name_key(corner_title)) and not _COSTS.search(key):
        raise InputError(
            f"{given.source}, row {header}: the matrix is called {corner_title!r}, and would be "
            "read as costs to be kept low. Give the costs as the only matrix; or for a profit, "
            "the tables routes and limits"
        )
    above = " ".join(name_key(cell_text(cell)) for n, row in outside if n < header for cell in row)
    word = re.search(r"\b(profit|revenue)s?\b", above)
    if word and not _COSTS.search(f"{key} {above}"):
        warnings.warn(
            f"{given.source}: its title speaks of {word[0]}, but a matrix is read as costs to be "
            "kept low. For a profit, use the tables routes and limits",
            stacklevel=2,
        )
    keys = set(map(name_key, names))
    counts = {number: sum(map(is_number_or_flag, row)) for number, row in outside}
    again = [number for number, row in outside if counts[number] > 1 and label_of(row) in keys]
    if again and not _COSTS.search(key):
        raise InputError(
            f"{given.source}, row {again[0]}: belongs to a second block for the same names, and "
            "either could hold the costs. Keep only the costs, with their supply and demand; or "
            f"write Cost in the first cell of row {header}"
        )
    # A title may well have a year in it.
    ignored = [str(number) for number, count in counts.items() if count > (number < header)]
    warn_of_ignored(given.source, "row", ignored)


def check_corner(table: Table, cell: Any, quantities: list[Array], decimal: str | None) -> None:
    """It may be a total or a remark. Any other number was probably cut off the last demand."""
    if not is_number(text := cell_text(cell)):
        return
    supply, demand = (quantity.sum() for quantity in quantities)
    totals = supply, demand, abs(supply - demand)
    if (
        not re.match(r"0\d", text)
        and np.isclose(
            [*map(abs, readings(text, decimal))], np.array(totals)[:, None], 1e-4, 0.5
        ).any()
    ):
        return
    message = f"{table.row_place(-1)}: ends in {text}, which is the total of neither side"
    if table.delimiter == ",":
        raise InputError(f"{message}. Delete it, or put quotes around a number that has a comma")
    warnings.warn(f"{message}, and is ignored", stacklevel=2)


def warn_of_sums(given: Rows, noun: str, names: list[str], numbers: Array) -> None:
    """For a total under a name that we do not know."""
    numbers = np.nan_to_num(numbers, posinf=0)
    is_sum = np.isclose(2 * numbers, numbers.sum(axis=0), 1e-4, 0).all(axis=1)
    if len(names) > 2 and is_sum[-1] and numbers[-1, :-1].any():
        warnings.warn(
            f"{given.source}: the {noun} {names[-1]!r} is the sum of the others, and is read like "
            "them; delete it if it is a total",
            stacklevel=2,
        )
