"""The further numbers of `routes`: the parts of the cost, revenues, measures and the yield."""

import warnings
from contextlib import suppress

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, suggest
from gpu_ctp._core.labels import MEASURE, column_key, is_reserved
from gpu_ctp._core.ledger import left_out, sign_of_part
from gpu_ctp._core.weighting import YIELD
from gpu_ctp._io.ignored import warn_of_ignored
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.table import Table, has_content, is_like_minimum, title_positions, without_unit

#: A total of these would mislead, or take the title of a column of the results.
_NEVER_MEASURES = ("fixed_cost", "unit_profit")


def take_parts(routes: Table, limits: Table) -> list[str]:
    """Those that stand in place of the column `cost`, if any. One that `limits` has is an axis."""
    parts = [
        without_unit(column.title)
        for column in ([] if routes.find("cost") else routes.unused)
        if sign_of_part(without_unit(column.title)) and any(map(has_content, column.cells))
    ]
    parts = [name for name in parts if not limits.find(name)]
    routes.require(*parts or ["cost"])
    return parts


def take_measures(
    routes: Table, limits: Table, axes: list[str], is_count: Array
) -> list[str | None]:
    """Per row of `limits`: the column of `routes` that it counts by."""
    if MEASURE not in limits.columns:
        return [None] * len(limits.row_numbers)
    names = [*routes.columns, *(without_unit(column.title) for column in routes.unused)]
    names = [
        name for name in names if name == "cost" or (name not in axes and _may_be_measure(name))
    ]
    names = [name for name in names if column_key(name) not in ("minimum", "integer", YIELD)]
    texts, found = (
        np.where(is_count, "", limits.texts(MEASURE)).tolist(),
        dict[str, str | None]({"": None}),
    )
    for text in (text for text in dict.fromkeys(texts) if text):
        if not (positions := title_positions(names, without_unit(text))):
            message = (
                f"the routes have no column of numbers called {text!r}: {suggest(text, names)}"
            )
            raise limits.error(texts.index(text), MEASURE, message)
        found[text] = names[positions[0]]
        routes.take(names[positions[0]])
    return [found[text] for text in texts]


def _may_be_measure(name: str) -> bool:
    return bool(name) and not is_reserved(name) and column_key(name) not in _NEVER_MEASURES


def take_unused_measures(routes: Table, decimal: str | None) -> dict[str, Array]:
    """The further columns of numbers. As no plan depends on one, a column that does not read as
    numbers is left for `Table.finish` to name."""
    found = {}
    for column in routes.unused:
        name = without_unit(column.title)
        if (
            not _may_be_measure(name)
            or column.is_remark
            or is_like_minimum(name)
            or name in routes.columns
        ):
            continue
        alone = Table(
            routes.source, "", routes.row_numbers, [], routes.delimiter, {name: column.cells}
        )
        with suppress(InputError, TypeError, ValueError):
            (values,) = read_numbers([(alone, name)], decimal)
            if not np.isnan(values).all() and not np.isinf(values).any():
                found[name], routes.columns[name] = (
                    np.nan_to_num(values, nan=left_out(name)),
                    column.cells,
                )
                routes.unused = [other for other in routes.unused if other is not column]
    it = "them" if len(found) > 1 else "it"
    note = f" in planning, as no limit has {it} as its measure; results have {it}"
    if any(sign_of_part(name) < 0 for name in found):
        note += ". To plan for profit, rename the column 'cost' as a part, such as 'cost_total'"
    if YIELD in map(column_key, found):
        note += ". A yield counts only on rows under 'at'"
    warn_of_ignored(routes.header_place, "column", list(map(repr, found)), note)
    return found


def filled(routes: Table, name: str, values: Array) -> Array:
    """A measure or the yield, with its empty cells."""
    routes.check(name, ~np.isinf(values), "use a finite number")
    if name == YIELD:
        routes.check(name, ~(values < 0), "give the share that arrives, such as 0.95")
    return np.nan_to_num(values, nan=left_out(name))


def add_up_parts(routes: Table, given: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """The net cost, which is infinite where any part closes the route; and the finite parts."""
    parts = {
        name: np.nan_to_num(values, nan=0, posinf=0, neginf=0) for name, values in given.items()
    }
    with np.errstate(over="ignore", invalid="ignore"):
        net = sum(sign_of_part(name) * values for name, values in parts.items())
    routes.check(
        next(iter(parts)), np.isfinite(net), "the parts add up to too much: scale them down"
    )
    for name, values in parts.items() if len(parts) > 2 else ():
        others = sum(bool(other.any()) for other in parts.values()) - 1
        if (
            others > 1
            and values.any()
            and np.allclose(net, 2 * sign_of_part(name) * values, 1e-6, 0)
        ):
            warnings.warn(
                f"{routes.header_place}: the column {name!r} is the total of the other parts, and "
                "is added to them. Unless that is meant, delete it",
                stacklevel=2,
            )
    return np.where(np.isinf([*given.values()]).any(axis=0), np.inf, net), parts
