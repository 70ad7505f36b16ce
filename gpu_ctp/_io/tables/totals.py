"""People add sums to their tables. One that is read as a limit or as a member changes the plan."""

import re
import warnings

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import name_key
from gpu_ctp._io.frames import SENSE_WORDS
from gpu_ctp._io.table import Table
from gpu_ctp._io.tables.axes import ANY, Axes

_TOTAL = (
    r"(grand |sub[ -]?)?(totals?|totaux|totale|totaal|sum|summe|somme|suma|gesamt(summe|ergebnis)?"
    r"|average|mean|moyenne)"
)
#: The whole name, perhaps with what it is the total of.
_NAME_OF_A_TOTAL = re.compile(
    rf"((row|column|col|line) )?{_TOTAL}"
    r"( (général|general|costs?|shipped|sent|received|in|out|supply|demand|capacity|of .+))?\W*"
)


def is_total(name: str) -> bool:
    return bool(_NAME_OF_A_TOTAL.fullmatch(name_key(name)))


def mentions_total(text: str) -> bool:
    return bool(re.search(rf"\b{_TOTAL}\b", name_key(text)))


def warn_of_totals(
    routes: Table, limits: Table, axes: Axes, senses: Array, quantity: Array
) -> None:
    _warn_of_members(routes, limits, axes)
    members = np.transpose([*(axis.of_limits for axis in axes.each), axes.at])
    is_unstated = np.array(limits.texts("sense")) == ""
    is_wider = (members != ANY).sum(axis=1) < (members != ANY).sum(axis=1).max()
    for row in np.flatnonzero(is_wider).tolist():
        summed = _rows_summed(row, members, quantity)
        is_grand = (members[row] == ANY).all()
        if len(summed) and is_unstated[row] and (is_grand or (senses[summed] != "==").any()):
            first, last = (limits.row_numbers[end] for end in (summed.min(), summed.max()))
            reason = f"is the sum of rows {first} to {last}"
        elif is_grand and is_unstated[row] and not is_unstated.all():
            reason = "has no name and no sense"
        elif is_grand and len(summed) and (senses[summed] != senses[row]).all():
            reason = "is the sum of the rows beside it"
        else:
            continue
        warnings.warn(
            f"{limits.row_place(row)}: {reason}, and is read as a limit of "
            f"{SENSE_WORDS[senses[row]]} that much{' on the grand total' * bool(is_grand)}. If it "
            f"is only a sum, delete it{'; if not, give it a sense' * bool(is_unstated[row])}",
            stacklevel=2,
        )


def _rows_summed(row: int, members: Array, quantity: Array) -> Array:
    """The narrower rows just above this one, or just below, whose quantities add up to its own."""
    is_named = members[row] != ANY
    is_narrower = (members[:, is_named] == members[row, is_named]).all(axis=1)
    is_narrower &= (members[:, ~is_named] != ANY).any(axis=1)
    for beside in np.arange(row)[::-1], np.arange(row + 1, len(members)):
        run = beside[np.logical_and.accumulate(is_narrower[beside])]
        matches = np.flatnonzero(np.isclose(quantity[run].cumsum()[1:], quantity[row], 1e-4, 0))
        if len(matches) and quantity[row]:
            return run[: matches[0] + 2]
    return np.zeros(0, int)


def _warn_of_members(routes: Table, limits: Table, axes: Axes) -> None:
    for axis in axes.each:
        for member in (number for number, name in enumerate(axis.members) if is_total(name)):
            for table, of_rows in (routes, axis.of_routes), (limits, axis.of_limits):
                if member in of_rows and len(axis.members) > 2:
                    warnings.warn(
                        f"{table.row_place(int((of_rows == member).argmax()))}: "
                        f"{axis.members[member]!r} is read as a {axis.name} like any other. If it "
                        "only adds up the others, delete its rows",
                        stacklevel=2,
                    )
                    break
