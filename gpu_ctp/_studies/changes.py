"""What-if cases: rows of changes, and their effect on a model's arrays."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.labels import Labels, name_key
from gpu_ctp._core.lines import Lines
from gpu_ctp._io.model_tables import read_members
from gpu_ctp._io.numbers import read_numbers
from gpu_ctp._io.sources import from_frame, read_table
from gpu_ctp._io.table import Columns

BASE = "base"
TARGETS = ("cost", "capacity", "quantity")


@dataclass(frozen=True)
class Change:
    target: str
    members: tuple[int, ...]  # per axis; -1 for all
    operation: str
    value: float
    place: str

    def apply(self, values: Array, lines: Lines) -> None:
        """In place, to one case's costs, capacities or margins."""
        if self.target == "quantity":
            named = [
                own.start + m for own, m in zip(lines.slices, self.members, strict=True) if m >= 0
            ]
            index: Any = slice(named[0], named[0] + 1) if named else slice(None)
        else:
            index = tuple(slice(None) if m < 0 else slice(m, m + 1) for m in self.members)
        old = values[index]
        if self.operation == "scale":
            new = old * self.value if self.value else np.zeros_like(old)
        else:
            new = self.value + (old if self.operation == "add" else np.zeros_like(old))
        # Only a cost set on one whole route opens a route that the model leaves out.
        if self.target == "cost" and (self.operation != "set" or min(self.members) < 0):
            new = np.where(old == np.inf, old, new)
        if self.target != "cost" and (new < 0).any():
            raise InputError(
                f"{self.place}: makes a {self.target} {new.min():g}; keep it 0 or more"
            )
        values[index] = new


def read_changes(
    changes: Any, labels: Labels, encoding: str | None, decimal: str | None
) -> dict[str, list[Change]]:
    """From a file or a frame; by scenario, in order of first appearance."""
    wanted = Columns(("scenario", "target", "change", "value"), labels.axes)
    if isinstance(changes, str | os.PathLike):
        table = read_table(Path(changes), "changes", wanted, encoding)
    else:
        table = from_frame(changes, "changes", wanted)
    (values,) = read_numbers([(table, "value")], decimal)
    members = np.transpose([read_members(table, labels, axis) for axis in range(len(labels.axes))])
    texts = zip(*(table.texts(column) for column in ("scenario", "target", "change")), strict=True)

    cases: dict[str, list[Change]] = {}
    spellings: dict[str, str] = {}
    for index, (name, target, operation) in enumerate(texts):
        target, operation, value = name_key(target), name_key(operation), float(values[index])
        if name_key(name) in ("", BASE):
            raise table.error(index, "scenario", f"give the case a name other than {BASE!r}")
        with located(table.place(index, "target")):
            check_choice("target", target, TARGETS)
        with located(table.place(index, "change")):
            check_choice("change", operation, ("set", "add", "scale"))
        if not np.isfinite(value) and (
            value != np.inf or operation != "set" or target == "quantity"
        ):
            raise table.error(index, "value", "needs a finite number")
        if target == "quantity" and (members[index] >= 0).sum() > 1:
            raise table.error(index, "target", "a quantity belongs to one member; name one per row")
        change = Change(
            target, tuple(members[index].tolist()), operation, value, table.place(index, "value")
        )
        cases.setdefault(spellings.setdefault(name_key(name), name), []).append(change)
    return cases


def outages(axis_name: str, labels: Labels, lines: Lines) -> dict[str, list[Change]]:
    """A lost member's routes close. Its quantity goes too, unless it has a shortfall price."""
    with located("each_outage"):
        axis = labels.find_axis(axis_name)
    cases = {}
    for member, name in enumerate(labels.members[axis]):
        members = tuple(member if other == axis else -1 for other in range(len(labels.axes)))
        is_priced = lines.prices[lines.slices[axis]][member] < np.inf
        targets = ["capacity"] if is_priced else ["capacity", "quantity"]
        cases[f"without {name}"] = [Change(target, members, "set", 0.0, name) for target in targets]
    return cases
