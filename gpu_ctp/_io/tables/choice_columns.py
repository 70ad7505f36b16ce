"""The columns that state choices: `fixed_cost` in both tables, and `step` and `step_cost` in
`limits`."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.choices import LINE_KEYS, ROUTE, ChoiceError
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import AT, MEASURE, column_key
from gpu_ctp._core.weighting import COUNT
from gpu_ctp._io.table import Table, has_content, without_unit
from gpu_ctp._io.tables.axes import could_be_axis

FIXED = LINE_KEYS[0]
_LOOKALIKES = {
    FIXED: "fix(ed)?_?(costs?|charges?)",
    "step_cost": "steps?_?(costs?|price)|cost_per_step",
}


def take(routes: Table, limits: Table, listed: list[str]) -> None:
    """A column that names the members of an axis stays one."""
    column = routes.find(FIXED)
    if column and not could_be_axis(column) and FIXED not in map(column_key, listed):
        routes.take(FIXED)
    limits.take(*(key for key in LINE_KEYS if not routes.find(key)))


def check_titles(routes: Table, limits: Table) -> None:
    """Once the axes are taken. Leaving out a fixed cost would give a wrong plan."""
    for table in routes, limits:
        for title in (
            column.title for column in table.unused if any(map(has_content, column.cells))
        ):
            key = column_key(without_unit(title))
            if table is routes and key in LINE_KEYS[1:]:
                raise InputError(
                    f"{routes.header_place}: the column {title!r} belongs in the limits. Give each "
                    "route with steps a row there"
                )
            for meant in (meant for meant, like in _LOOKALIKES.items() if re.fullmatch(like, key)):
                raise InputError(
                    f"{table.header_place}: no column {meant!r}; if {title!r} is meant, rename it"
                )
    for title in (title for title in routes.columns if column_key(title) == "cost_fixed"):
        warnings.warn(
            f"{routes.header_place}: {title!r} is paid on each unit. For a cost that is paid once, "
            f"call it {FIXED!r}",
            stacklevel=2,
        )


def counts(routes: Table, limits: Table) -> Array:
    """Per row of `limits`: whether it counts choices. Without any, `count` may be a measure."""
    is_count = np.array([column_key(text) == COUNT for text in limits.texts(MEASURE)])
    if is_count.any() and routes.find(COUNT):
        cells = [*routes.cells(FIXED), *limits.cells(FIXED), *limits.cells("step")]
        if not any(map(has_content, cells)):
            return ~np.ones(len(is_count), bool)
        raise limits.error(
            int(is_count.argmax()),
            MEASURE,
            "could count choices, or be the routes' column of that name: rename that column",
        )
    has_place = np.array(limits.texts(AT)) != ""
    limits.check(AT, ~(is_count & has_place), "a count goes by the axes, so leave this empty")
    return is_count


@contextmanager
def located(routes: Table, limits: Table, cell_of_row: Array, row_of_line: Array) -> Iterator[None]:
    try:
        yield
    except ChoiceError as error:
        if error.kind == ROUTE:
            place = routes.row_place(int((cell_of_row == error.owner).argmax()))
        else:
            place = limits.row_place(int(row_of_line[error.owner]))
        raise InputError(f"{place}: {error if error.is_named else error.fault}") from None
