"""What version 3 adds to models and solutions, as named arrays: weights, and the ledger.

A limit has `weight`, `minus` and `minus_weight`, as a `Limit` does. One from tables has `measure`
and `at` in place of the weights, which follow from the routes' `numbers`: a row for each of
`number_names`. `parts` lists those of them that add up to the cost.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, real_array
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.incidence import LineSet
from gpu_ctp._core.ledger import Ledger, sign_of_part
from gpu_ctp._core.limit import Limit, parse_weighting
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.weighting import Weighting
from gpu_ctp._model.model import weight_arguments

LEDGER_KEYS = ("number_names", "numbers", "parts")
WEIGHT_KEYS = ("weight", "minus", "minus_weight", "count", "measure", "at")
Entries = dict[str, Any]


def weighting_entries(limit: LineSet) -> Entries:
    if not (weighting := limit.weighting) or not weighting.sources:
        return weight_arguments(limit, np.asarray)
    entries = {
        "measure": weighting.measure,
        "minus": weighting.minus,
        "at": weighting.is_at or None,
    }
    return {key: value for key, value in entries.items() if value is not None}


def read_weighting(
    entry: Mapping[str, Any],
    place: str,
    axes: tuple[int, ...],
    quantity: Array,
    cells: Cells,
    names: Sequence[str] | None,
    numbers: Mapping[str, Array],
) -> Weighting | None:
    given = {key: entry[key] for key in WEIGHT_KEYS[:4] if entry.get(key) is not None}
    weighting = parse_weighting(Limit(axes, quantity, **given), place, axes, quantity, cells, names)
    measure, is_at = entry.get("measure"), bool(entry.get("at"))
    if measure is None and not is_at:
        return weighting
    if given.keys() != ({"minus"} if is_at else set()) or (is_at and not axes):
        raise InputError(
            f"{place}: `measure` and `at` take the place of weights, and `at` needs `minus`"
        )
    if measure is not None:
        with located(place):
            check_choice("measure", measure := str(measure), numbers)
    shaped = {name: row.reshape(cells.stored_shape) for name, row in numbers.items()}
    return Weighting.of_routes(shaped, measure, weighting.minus if weighting else None)


def ledger_entries(ledger: Ledger) -> Entries:
    if not (rows := ledger.first_rows()):
        return {}
    entries = {"number_names": list(rows), "numbers": np.array(list(rows.values()))}
    return entries | ({"parts": list(ledger.parts)} if ledger.parts else {})


def read_numbers(document: Mapping[str, Any], cells: Cells) -> dict[str, Array]:
    if document.get("numbers") is None:
        return {}
    names = np.ravel(document.get("number_names", ())).astype(str).tolist()
    rows = real_array(document["numbers"], "numbers").astype(float)
    if rows.shape != (len(set(names)), cells.count) or len(rows) != len(names):
        raise InputError(f"numbers needs a row of {cells.count:,} for each of number_names")
    for row, cell in np.argwhere(~np.isfinite(rows))[:1].tolist():
        raise InputError(f"numbers has no finite {names[row]!r} for route {cell}: give it one")
    return dict(zip(names, rows, strict=True))


def with_ledger(
    problem: Problem, document: Mapping[str, Any], numbers: Mapping[str, Array]
) -> Problem:
    parts = tuple(np.ravel(document.get("parts", ())).astype(str).tolist())
    for part in parts:
        check_choice("part", part, [name for name in numbers if sign_of_part(name)])
    ledger = replace(problem.ledger, parts=parts).with_rows(numbers)
    cost = problem.cost.values.reshape(len(problem.cost.values), problem.lines.cells)
    if parts:
        error = abs(np.where(np.isfinite(cost), cost - ledger.net_cost(numbers), 0))
        if (error > 1e-12 * sum(abs(numbers[part]) for part in parts)).any():
            raise InputError("cost is not the sum of its parts in `numbers`: change both alike")
    return replace(problem, ledger=ledger)
