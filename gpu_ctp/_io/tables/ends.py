"""The columns of `routes` that say where a flow leaves and arrives, in a model with `at`."""

import warnings

from gpu_ctp._core.errors import InputError, located, nearest_name
from gpu_ctp._core.labels import check_axis_name, column_key
from gpu_ctp._io.table import Table, has_content, without_unit

ENDS = "from", "to"


def take_ends(routes: Table, axes: list[str]) -> list[tuple[str, str]]:
    """Takes `from` and `to`, and each `to_` column with the one that it is for, and returns those
    pairs. `axes` have been taken. An empty cell of a `to_` column gets the member beside it."""
    titles = [*axes, *(without_unit(column.title) for column in routes.unused)]
    by_key = {column_key(title): title for title in reversed(titles)}
    if not by_key.keys() >= {*ENDS}:
        raise InputError(
            f"{routes.header_place}: the limits have a column 'at', so the routes need the columns "
            "'from' and 'to'. Give the two ends those titles"
        )
    pairs = [(by_key["from"], by_key["to"])]
    for key, title in by_key.items():
        if not key.startswith("to_"):
            continue
        if (of := key.removeprefix("to_")) in by_key.keys() - {*ENDS}:
            pairs.insert(1, (by_key[of], title))
        elif meant := nearest_name(of, by_key.keys() - {key, *ENDS}, 0.75):
            raise InputError(
                f"{routes.header_place}: the column {title!r} is for no axis; did you mean "
                f"'to_{meant}'?"
            )
    for leaving, arriving in pairs:
        with located(routes.header_place):
            check_axis_name(leaving)
        routes.take(leaving, arriving)
    for leaving, arriving in pairs[1:]:
        both = zip(routes.cells(leaving), routes.cells(arriving), strict=True)
        routes.columns[arriving] = [new if has_content(new) else old for old, new in both]
    return pairs


def warn_of_unread_ends(routes: Table, axes: list[str]) -> None:
    """For a model without `at`."""
    for axis in axes:
        if column := routes.find(f"to_{axis}"):
            warnings.warn(
                f"{routes.header_place}: the column {column.title!r} moves nothing, as the limits "
                "have no column 'at'. Add that, with a row for each hub",
                stacklevel=2,
            )
