"""A what-if case is a list of changes. This reads them from a table."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import fsum
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.choices import STEP, wiring_of
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.labels import AT, Labels, column_key, name_key
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._core.weighting import YIELD
from gpu_ctp._io.numbers import read_dashes_as_zero, read_numbers
from gpu_ctp._io.sources import from_frame, read_table
from gpu_ctp._io.table import Table, cell_text
from gpu_ctp._io.tables.axes import ANY, EACH
from gpu_ctp._io.tables.values import read_senses
from gpu_ctp._solver.solve import BASE
from gpu_ctp._studies.line_names import LineNames
from gpu_ctp._studies.route_targets import covered_by, find_target

#: The prices of all choices are one row of numbers, under the first of these targets.
CHOICE_PRICES = ("fixed_cost", "step_cost")
#: Where the cost has parts, this one takes what a case adds to the cost as a whole, or sets it to.
OTHER_COST = "cost_other"
_COLUMNS = ("scenario", "target", "change", "value")
_AMOUNTS = (["quantity", "set"], ["quantity", "add"], ["minimum", "set"])
#: "scale 10%" may mean a tenth or a tenth more. From this share on, people mean the factor.
_LEAST_PLAIN_SHARE = 0.5


@dataclass(frozen=True)
class Change:
    target: str
    members: tuple[int, ...]  # per axis; for routes, ANY stands for all
    operation: str
    value: float
    place: str
    lines: Array | None = None  # those of a quantity, or the choices of a price
    is_signed: Array = False  # per line, or for all routes: whether it may be negative

    @property
    def opens_route(self) -> bool:
        """Only a cost that is set on one whole route opens a route that the model leaves out."""
        return self.target == "cost" and self.operation == "set" and min(self.members) >= 0

    def apply(self, values: Array, entries: Array) -> None:
        """In place, to these entries of one case's numbers."""
        old = values[entries]
        if self.operation == "scale":
            new = old * self.value if self.value else np.zeros_like(old)
        else:
            new = self.value + (old if self.operation == "add" else np.zeros_like(old))
        if self.target == "cost" and not self.opens_route:
            new = np.where(old == np.inf, old, new)
        if ((new < 0) & np.logical_not(self.is_signed)).any():
            raise InputError(
                f"{self.place}: makes a {self.target} {new.min():g}; keep it 0 or more"
            )
        values[entries] = new


def open_table(
    given: Any,
    name: str,
    required: Sequence[str],
    optional: Sequence[str],
    labels: Labels,
    encoding: str | None,
    percentages: bool,
) -> Table:
    """A file or a frame whose rows name routes or lines by a column per axis."""
    columns = (*required, *labels.axes)
    if isinstance(given, str | os.PathLike):
        table = read_table(Path(given), name, columns, encoding, percentages=percentages)
    else:
        table = from_frame(given, name, columns)
    table.require(*required)
    table.take(*labels.axes, "sense", *optional)
    table.finish((*labels.axes, *optional), text_matters=True)
    if hasattr(given, "itertuples"):
        _warn_of_lost_names(table, labels)
    return table


def _warn_of_lost_names(table: Table, labels: Labels) -> None:
    """pandas reads some names as missing, and an empty cell stands for every member."""
    for axis, members in zip(labels.axes, labels.members, strict=True):
        lost = {"NA", "N/A", "n/a", "None", "null", "NULL", "nan", "NaN"}.intersection(members)
        cells = table.columns.get(axis, [])
        if None in cells and (lost := lost - {*cells}):
            warnings.warn(
                f"{table.place(cells.index(None), axis)}: is missing, and is read as empty. If it "
                f"was the name {min(lost)!r}, read the table with keep_default_na=False",
                stacklevel=2,
            )


def read_members(table: Table, labels: Labels) -> list[tuple[int, ...]]:
    columns = [_read_members(table, labels, axis).tolist() for axis in range(len(labels.axes))]
    return list(zip(*columns, strict=True))


def read_sides(table: Table, labels: Labels) -> list[str]:
    """The sense that each row is for, or an empty text."""
    has_senses = "sense" not in map(column_key, labels.axes)
    return read_senses(table, "").tolist() if has_senses else [""] * len(table.row_numbers)


def read_cases(
    changes: Any, line_names: LineNames, data: Dense, encoding: str | None, decimal: str | None
) -> tuple[dict[str, list[Change]], dict[str, float] | None]:
    """By scenario, in order of first appearance; and any probabilities, with that of the base."""
    labels = line_names.labels
    table = open_table(changes, "changes", _COLUMNS, ["probability"], labels, encoding, True)
    if not table.row_numbers:
        warnings.warn(f"{table.source}: has a header and no rows, so no cases", stacklevel=2)
    senses, members = read_sides(table, labels), read_members(table, labels)
    written, chances = (_without_percent_signs(table, title) for title in ("value", "probability"))
    is_amount = zip(table.texts("target"), table.texts("change"), strict=True)
    amounts = [i for i, row in enumerate(is_amount) if [*map(name_key, row)] in _AMOUNTS]
    read_dashes_as_zero(table, "value", amounts)
    values, shares = read_numbers([(table, "value"), (table, "probability")], decimal)
    shares = shares / np.where([text.endswith("%") for text in chances], 100, 1)

    cases: dict[str, list[Change]] = {}
    spellings: dict[str, str] = {}
    first_rows: dict[tuple[Any, ...], int] = {}
    repeats: list[tuple[int, int]] = []
    texts = zip(*(table.texts(column) for column in ("scenario", "target", "change")), strict=True)
    for index, (name, target, operation) in enumerate(texts):
        named, changed = members[index], None
        if name_key(name) in ("", BASE):
            raise table.error(index, "scenario", f"give the case a name other than {BASE!r}")
        with located(table.place(index, "target")):
            if column_key(target) in CHOICE_PRICES:
                changed = _named_choices(line_names, data, named, column_key(target))
            target = find_target(target, data) if changed is None else CHOICE_PRICES[0]
            is_signed = target not in ("capacity", "minimum", YIELD, *CHOICE_PRICES)
            if target == "quantity":
                changed = named_lines(line_names, named, senses[index])
                is_signed = data.lines.is_weighted[changed]
        if changed is None:
            check_names_routes(table, index, line_names, named, senses[index])
        with located(table.place(index, "change")):
            check_choice("change", name_key(operation), ("set", "add", "scale"))
        with located(place := table.place(index, "value")):
            operation, value = _meaning(
                target, name_key(operation), written[index], float(values[index])
            )
        stated = name_key(name), target, named, senses[index], operation, value
        if (earlier := first_rows.setdefault(stated, index)) != index and operation != "set":
            repeats.append((index, earlier))
        named = tuple(max(member, ANY) for member in named[: line_names.route_axes])
        change = Change(target, named, operation, value, place, changed, is_signed)
        with located(table.place(index, "target")):
            cases.setdefault(spellings.setdefault(name_key(name), name), []).extend(
                _by_part(change, data)
            )
    for index, earlier in repeats[:1]:
        warnings.warn(
            f"{table.row_place(index)}: repeats row {table.row_numbers[earlier]}, so that change "
            f"is made twice{f', as are {len(repeats) - 1:,} more' * (len(repeats) > 1)}. Delete "
            "one if that is not meant",
            stacklevel=2,
        )
    _drop_idle_scalings(cases, data)
    if "probability" in map(column_key, labels.axes) or np.isnan(shares).all():
        return cases, None
    names = [spellings[name_key(name)] for name in table.texts("scenario")]
    return cases, _probabilities(table, names, shares)


def check_names_routes(
    table: Table, index: int, names: LineNames, members: tuple[int, ...], sense: str
) -> None:
    filled = [
        names.labels.axes[axis]
        for axis, member in enumerate(members)
        if axis >= names.route_axes and member != ANY
    ]
    for column in ["sense"] * bool(sense) + filled:
        raise table.error(index, column, "is for quantities; leave it empty")


def _named_choices(names: LineNames, data: Dense, members: tuple[int, ...], target: str) -> Array:
    """Those that have all the members, as for a count."""
    found = np.zeros(0, int)
    if choices := data.ledger.choices:
        wiring, is_named = (
            wiring_of(data.lines, choices),
            (choices.kind == STEP) == (target == "step_cost"),
        )
        for axis, member in (
            (axis, member) for axis, member in enumerate(members) if member != ANY
        ):
            if axis >= names.route_axes and names.labels.axes[axis] != AT:
                raise InputError(
                    f"a {target} is named by its members alone: leave the measure empty"
                )
            own = wiring.members[:, axis] if axis < names.route_axes else wiring.place
            is_named &= own >= 0 if member == EACH else own == member
        found = np.flatnonzero(is_named)
    if not len(found):
        raise InputError(
            f"no {target} of the model has these members: give it one first, even of 0"
        )
    return found


def _by_part(change: Change, data: Dense) -> list[Change]:
    """Where the cost has parts, it is their sum. A change of it only opens or closes routes."""
    if change.target not in ("cost", "revenue") or not data.ledger.parts or change.value == np.inf:
        return [change]
    parts = covered_by(change.target, data)
    if change.operation == "scale" or (change.target == "revenue" and len(parts) == 1):
        # What earlier rows of the case added is scaled too.
        parts += [OTHER_COST] * (
            change.target == "cost" and parts != ["cost"] and OTHER_COST not in parts
        )
        return [replace(change, target=part) for part in parts]
    if change.target == "revenue":
        raise InputError(
            f"the revenue has parts, so it can only be scaled: name one, such as {parts[0]!r}"
        )
    if parts == ["cost"]:
        return [change]
    rest = replace(change, target=OTHER_COST, place="")
    if change.operation == "add":
        return [replace(rest, place=change.place)]
    return [*(replace(rest, target=part, value=0.0) for part in parts), rest, change]


def _drop_idle_scalings(cases: dict[str, list[Change]], data: Dense) -> None:
    """So that results show no part OTHER_COST unless some case puts something in it."""
    of_other = [change for case in cases.values() for change in case if change.target == OTHER_COST]
    if OTHER_COST not in data.ledger.parts and all(
        change.operation == "scale" for change in of_other
    ):
        for case in cases.values():
            case[:] = [change for change in case if change.target != OTHER_COST]


def _without_percent_signs(table: Table, column: str) -> list[str]:
    """Returns the cells as they were written."""
    written = [cell_text(cell) for cell in table.cells(column)]
    if column in table.columns:
        table.columns[column] = [
            text.rstrip("% ") if text.endswith("%") else cell
            for text, cell in zip(written, table.cells(column), strict=True)
        ]
    return written


def _probabilities(table: Table, names: list[str], shares: Array) -> dict[str, float]:
    table.check(
        "probability", ~((shares < 0) | (shares > 1)), "use a share from 0 to 1, or a percentage"
    )
    found: dict[str, float] = {}
    for index in np.flatnonzero(~np.isnan(shares)).tolist():
        if found.setdefault(names[index], float(shares[index])) != shares[index]:
            raise table.error(
                index, "probability", "differs from an earlier row of this case; give it once"
            )
    table.check("probability", np.array([name in found for name in names]), "give every case one")
    if (rest := 1 - fsum(found.values())) < -PROOF:
        raise InputError(
            f"{table.source}: the probabilities add up to {1 - rest:g}; keep them to 1"
        )
    return {BASE: rest if rest > PROOF else 0.0, **found}


def _meaning(target: str, operation: str, written: str, value: float) -> tuple[str, float]:
    """The operation and its number, with a percentage turned into a factor."""
    if not np.isfinite(value) and (
        value != np.inf or operation != "set" or target not in ("cost", "capacity")
    ):
        raise InputError("needs a finite number")
    if not written.endswith("%"):
        return operation, value
    shown = f"{value:g}%"
    if operation == "set":
        raise InputError(
            f"'set' needs a number, not {shown}; for a share of the present value use 'scale'"
        )
    if operation == "add" or written[0] in "+-\u2212(":
        return "scale", (100 + value) / 100
    if value < 100 * _LEAST_PLAIN_SHARE:
        raise InputError(
            f"'scale {shown}' could mean {shown} of the value or {shown} more; write +{shown}, or "
            f"the factor {value / 100:g}"
        )
    return "scale", value / 100


def _read_members(table: Table, labels: Labels, axis: int) -> Array:
    column, texts = labels.axes[axis], table.texts(labels.axes[axis])
    numbers = {"": ANY} | ({} if "*" in labels.members[axis] else {"*": EACH})
    for text in (text for text in dict.fromkeys(texts) if text not in numbers):
        with located(table.place(texts.index(text), column)):
            numbers[text] = labels.find_member(axis, text)
    return np.array([numbers[text] for text in texts], int)


def named_lines(names: LineNames, members: tuple[int, ...], sense: str) -> Array:
    """Those of the limits on exactly the axes filled. None filled is the grand total, or in a
    model without one, every line."""
    filled, lines, parts = (
        {axis for axis, member in enumerate(members) if member != ANY},
        names.lines,
        [],
    )
    for index in names.limits_on(filled):
        is_named = np.ones(lines.limits[index].lines.count, bool)
        for axis, of_lines in names.members[index].items():
            is_named &= members[axis] < 0 or of_lines == members[axis]
        parts.append(lines.slices[index].start + np.flatnonzero(is_named))
    if not parts and filled:
        known = (repr(" / ".join(titles) or "total") for titles in names.titles())
        raise InputError(
            "a quantity belongs to one member of each of a limit's axes, or * for each; and this "
            f"model has limits on {', '.join(known)}"
        )
    found = np.concatenate(parts) if parts else np.flatnonzero(~lines.is_count)
    found = found[lines.senses[found] == sense] if sense else found
    if not len(found):
        raise InputError(
            f"the model has no such line{' with that sense' * bool(sense)}; add it to the limits "
            "first"
        )
    return found
