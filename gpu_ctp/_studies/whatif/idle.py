"""Names the cases, and the rows of their table, that leave the model as it is."""

import warnings

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Dense
from gpu_ctp._solver.names import listed
from gpu_ctp._studies.route_targets import UNLIMITED_ALREADY
from gpu_ctp._studies.whatif.cases import Cases, base_rows
from gpu_ctp._studies.whatif.changes import BASE, Change

_CLOSED = "changes no open route. To open one, name all its members and set its cost and capacity"


def warn_of_idle_cases(cases: Cases, data: Dense) -> None:
    """Each case is tried on one copy of the numbers, which is then put back."""
    base = {name: rows[0] for name, rows in base_rows(data).items() if rows is not None}
    numbers = {name: row.copy() for name, row in base.items()}
    idle_rows: dict[str, dict[str, str]] = {}  # by reason: the place, and the case
    idle_cases = []
    for name, changes in zip(cases.names, cases.changes, strict=True):
        touched = [(change, cases.entries(change)) for change in changes]
        reasons = []
        for change, entries in touched:
            reasons.append(_why_powerless(change, numbers[change.target][entries]))
            cases.apply(change, numbers)
        by_place: dict[str, list[str | None]] = {}  # one row may change several parts of the cost
        for (change, entries), reason in zip(touched, reasons, strict=True):
            if change.lines is None and not _has_effect_on(change, entries, base, numbers).any():
                reason = _CLOSED
            by_place.setdefault(change.place, []).append(reason)
        found = {place: why[0] for place, why in by_place.items() if place and all(why)}
        for place, reason in found.items():
            idle_rows.setdefault(str(reason), {})[place] = name
        if (
            name != BASE
            and not found
            and not any(_differs(*pair, base, numbers) for pair in touched)
        ):
            idle_cases.append(repr(name))
        for change, entries in touched:
            numbers[change.target][entries] = base[change.target][entries]

    for reason, of_rows in idle_rows.items():
        place, name = next(iter(of_rows.items()))
        others = [repr(other) for other in dict.fromkeys(of_rows.values())]
        more = f". So it is with {len(of_rows) - 1:,} more rows, of {listed(others)}"
        message = f"{place}: in the case {name!r}, this row {reason}{more * (len(of_rows) > 1)}"
        warnings.warn(message, stacklevel=2)
    if idle_cases:
        warnings.warn(f"nothing differs from the base in {listed(idle_cases)}", stacklevel=2)


def _why_powerless(change: Change, old: Array) -> str | None:
    """Whatever its value. A row that only repeats the model's number is usual in a forecast."""
    if change.operation == "set" or not len(old):
        return None
    is_fixed = np.isinf(old) | ((old == 0) & (change.operation == "scale"))
    if change.target == "capacity" and change.value and is_fixed.all() and np.isinf(old).any():
        return f"changes nothing, as {UNLIMITED_ALREADY}"
    if change.operation == "scale" and is_fixed.all() and change.value and (old == 0).any():
        return "changes nothing, as it scales only zeros. Use 'set' or 'add'"
    return None


def _has_effect_on(
    change: Change, cells: Array, base: dict[str, Array], numbers: dict[str, Array]
) -> Array:
    """Per route: whether it is open in the base or in the case. A minimum counts anywhere."""
    is_open = [
        (side["cost"][cells] < np.inf) & (side["capacity"][cells] > 0) for side in (base, numbers)
    ]
    if change.target == "minimum":
        return is_open[1] | (base["minimum"][cells] != numbers["minimum"][cells])
    return is_open[0] | is_open[1]


def _differs(
    change: Change, entries: Array, base: dict[str, Array], numbers: dict[str, Array]
) -> bool:
    is_changed = base[change.target][entries] != numbers[change.target][entries]
    if change.lines is None:
        is_changed &= _has_effect_on(change, entries, base, numbers)
    return bool(is_changed.any())
