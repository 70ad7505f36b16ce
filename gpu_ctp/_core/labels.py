"""Names for axes, members and problems."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Labels:
    axes: tuple[str, ...]
    members: tuple[tuple[str, ...], ...]

    @classmethod
    def numbered(cls, shape: tuple[int, ...]) -> Labels:
        axes = tuple(f"axis_{axis}" for axis in range(len(shape)))
        return cls(axes, tuple(tuple(map(str, range(size))) for size in shape))

    def line_columns(self) -> tuple[list[str], list[str]]:
        """The axis and the member of every line."""
        axes = [axis for axis, names in zip(self.axes, self.members, strict=True) for _ in names]
        return axes, [name for names in self.members for name in names]

    def line_names(self) -> list[str]:
        return [f"{axis} {name}" for axis, name in zip(*self.line_columns(), strict=True)]

    def route(self, cell: int) -> str:
        members = np.unravel_index(cell, [len(names) for names in self.members])
        return " / ".join(names[i] for names, i in zip(self.members, members, strict=True))


def name_key(name: str) -> str:
    """What two spellings of one name share: case, spacing and Unicode form do not count."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def format_number(value: float) -> str:
    """For people: grouped digits, at most ten significant ones."""
    return f"{value + 0.0:,.10g}" if abs(value) < 1e10 or abs(value) >= 1e15 else f"{value:,.0f}"
