"""How explanations speak of a problem's lines and routes."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import Labels, format_number
from gpu_ctp._core.lines import Lines

LISTED = 6
_NOT_NOUNS = ("from", "via", "into")


def listed(items: Sequence[str], count: int | None = None) -> str:
    """The first few. `count` is how many there are, if `items` has only those."""
    more = (count or len(items)) - LISTED
    return "; ".join(items[:LISTED]) + (f"; and {more:,} more" if more > 0 else "")


def plural(axis: str) -> str:
    if not re.fullmatch("[A-Za-z ]{3,}", axis) or axis.lower() in _NOT_NOUNS:
        return f"the {axis} lines"
    if re.search("[^aeiou]y$", axis):
        return f"{axis[:-1]}ies"
    if re.search("(ss|x|ch|sh)$", axis):
        return f"{axis}es"
    return axis if axis.endswith("s") else f"{axis}s"


def two_amounts(one: float, other: float) -> tuple[str, str]:
    """With as many digits as it takes to tell them apart."""
    texts = format_number(one), format_number(other)
    if texts[0] != texts[1]:
        return texts
    return f"{one:,}".removesuffix(".0"), f"{other:,}".removesuffix(".0")


class Names:
    def __init__(self, labels: Labels, lines: Lines):
        self.labels, self._lines = labels, lines

    @cached_property
    def lines(self) -> list[str]:
        return self.labels.line_names(self._lines.limits)

    def limit(self, index: int) -> str:
        return self.labels.limit_name(self._lines.limits[index])

    def route(self, cell: int) -> str:
        return self.labels.route(self._lines.routes, cell)

    def members(self, line: int, axes: Sequence[int]) -> str:
        """Those of one line on some of its axes."""
        index = self._lines.incidence.limit_of[line]
        limit = self._lines.limits[index]
        members = limit.lines.members(np.array(line - self._lines.slices[index].start))
        return " / ".join(self.labels.members[a][members[limit.axes.index(a)]] for a in axes)

    def amounts(self, chosen: Array, amounts: Array) -> str:
        return listed(
            [f"{self.lines[i]} ({format_number(amounts[i])})" for i in np.flatnonzero(chosen)]
        )

    def route_amounts(self, cells: Array, amounts: Array) -> str:
        """The largest first."""
        first = cells[np.argsort(-amounts[cells], kind="stable")[:LISTED]]
        return listed([f"{self.route(i)} ({format_number(amounts[i])})" for i in first], len(cells))
