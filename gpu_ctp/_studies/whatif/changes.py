"""A what-if case is a list of changes. They come from a table, or from an outage."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.labels import Labels, column_key, name_key
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import from_frame, read_table
from gpu_ctp._io.table import Table, cell_text
from gpu_ctp._io.tables.values import read_senses

BASE = "base"
TARGETS = ("cost", "capacity", "minimum", "quantity")
#: In place of a member: the cell was left empty, or holds a *.
ANY, EACH = -1, -2
_COLUMNS = ("scenario", "target", "change", "value")
#: "scale 10%" may mean a tenth or a tenth more. From this share on, people mean the factor.
_LEAST_PLAIN_SHARE = 0.5


@dataclass(frozen=True)
class Change:
    target: str
    members: tuple[int, ...]  # per axis; for routes, ANY stands for all
    operation: str
    value: float
    place: str
    lines: Array | None = None  # those of a quantity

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
        if self.target != "cost" and (new < 0).any():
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
    return table


def read_members(table: Table, labels: Labels) -> list[tuple[int, ...]]:
    columns = [_read_members(table, labels, axis).tolist() for axis in range(len(labels.axes))]
    return list(zip(*columns, strict=True))


def read_sides(table: Table, labels: Labels) -> list[str]:
    """The sense that each row is for, or an empty text."""
    has_senses = "sense" not in map(column_key, labels.axes)
    return read_senses(table, "").tolist() if has_senses else [""] * len(table.row_numbers)


def read_cases(
    changes: Any, labels: Labels, lines: Lines, encoding: str | None, decimal: str | None
) -> tuple[dict[str, list[Change]], dict[str, float] | None]:
    """By scenario, in order of first appearance; and any probabilities, with that of the base."""
    table = open_table(changes, "changes", _COLUMNS, ["probability"], labels, encoding, True)
    senses, members = read_sides(table, labels), read_members(table, labels)
    written, chances = (_without_percent_signs(table, title) for title in ("value", "probability"))
    values, shares = read_numbers([(table, "value"), (table, "probability")], decimal)
    shares = shares / np.where([text.endswith("%") for text in chances], 100, 1)

    cases: dict[str, list[Change]] = {}
    spellings: dict[str, str] = {}
    texts = zip(*(table.texts(column) for column in ("scenario", "target", "change")), strict=True)
    for index, (name, target, operation) in enumerate(texts):
        target, named = name_key(target), members[index]
        if name_key(name) in ("", BASE):
            raise table.error(index, "scenario", f"give the case a name other than {BASE!r}")
        with located(table.place(index, "target")):
            check_choice("target", target, TARGETS)
            changed = (
                named_lines(labels, lines, named, senses[index]) if target == "quantity" else None
            )
        if senses[index] and target != "quantity":
            raise table.error(index, "sense", "is for quantities; leave it empty")
        with located(table.place(index, "change")):
            check_choice("change", name_key(operation), ("set", "add", "scale"))
        with located(place := table.place(index, "value")):
            operation, value = _meaning(
                target, name_key(operation), written[index], float(values[index])
            )
        change = Change(
            target, tuple(max(member, ANY) for member in named), operation, value, place, changed
        )
        cases.setdefault(spellings.setdefault(name_key(name), name), []).append(change)
    if "probability" in map(column_key, labels.axes) or np.isnan(shares).all():
        return cases, None
    names = [spellings[name_key(name)] for name in table.texts("scenario")]
    return cases, _probabilities(table, names, shares)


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
        value != np.inf or operation != "set" or target in ("quantity", "minimum")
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


def named_lines(labels: Labels, lines: Lines, members: tuple[int, ...], sense: str) -> Array:
    """Those of the limits on exactly the axes filled. None filled is the grand total, or in a
    model without one, every line."""
    filled = {axis for axis, member in enumerate(members) if member != ANY}
    parts = [
        span.start + limit.lines.matching([max(members[axis], ANY) for axis in limit.axes])
        for limit, span in zip(lines.limits, lines.slices, strict=True)
        if set(limit.axes) == filled
    ]
    if not parts and filled:
        known = dict.fromkeys(repr(labels.limit_name(limit)) for limit in lines.limits)
        raise InputError(
            "a quantity belongs to one member of each of a limit's axes, or * for each; and this "
            f"model has limits on {', '.join(known)}"
        )
    found = np.concatenate(parts) if parts else np.arange(lines.count)
    found = found[lines.senses[found] == sense] if sense else found
    if not len(found):
        raise InputError(
            f"the model has no such line{' with that sense' * bool(sense)}; add it to the limits "
            "first"
        )
    return found


def outages(
    axis_name: str, labels: Labels, lines: Lines, has_minimums: bool
) -> dict[str, list[Change]]:
    """A lost member's routes close, and their minimums lapse. The quantities of its lines go too,
    except those with a shortfall price."""
    with located("each_outage"):
        axis = labels.find_axis(axis_name)
    member_of = np.full(lines.count, ANY)
    for limit, span in zip(lines.limits, lines.slices, strict=True):
        if axis in limit.axes:
            member_of[span] = limit.lines.members()[limit.axes.index(axis)]
    cases = {}
    for member, name in enumerate(labels.members[axis]):
        members = tuple(member if other == axis else ANY for other in range(len(labels.axes)))
        lapsing = np.flatnonzero((member_of == member) & np.isinf(lines.prices))
        cases[f"without {name}"] = [
            Change(target, members, "set", 0.0, "", lapsing if target == "quantity" else None)
            for target in ("capacity", "quantity", *["minimum"] * has_minimums)
        ]
    return cases
