"""What a unit of each cell counts on the lines of one limit, where that is not simply 1."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.columns import Columns
from gpu_ctp._core.errors import InputError

MAX_ENTRIES = 16
YIELD, COUNT = "yield", "count"
_ONE = np.ones(())


@dataclass(frozen=True, eq=False)
class Weighting:
    """A line adds `weight` times the cells that have its members on the limit's axes, and takes off
    `minus_weight` times those that have them on `minus`. Both broadcast against the stored cells.

    A limit from tables also says how its weights follow from the numbers of the routes: by a
    `measure`, and on the lines `at` a place by the yield too.
    """

    weight: Array
    minus: tuple[int, ...] | None
    minus_weight: Array
    measure: str | None = None
    is_at: bool = False
    is_count: bool = False  # then the line counts choices, and no flow

    @classmethod
    def of_routes(
        cls, numbers: Mapping[str, Array], measure: str | None, minus: tuple[int, ...] | None
    ) -> Weighting:
        """`numbers` broadcast against the stored cells. With `minus`, the lines are at places."""
        counted = _ONE if measure is None else numbers[measure]
        if minus is None:
            return cls(counted, None, _ONE, measure)
        return cls(counted * numbers.get(YIELD, _ONE), minus, counted, measure, True)

    @property
    def sources(self) -> list[str]:
        """The names of the numbers that the weights follow."""
        return ([] if self.measure is None else [self.measure]) + [YIELD] * self.is_at

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Weighting)
            and (self.minus, self.sources, self.is_count)
            == (other.minus, other.sources, other.is_count)
            and np.array_equal(self.weight, other.weight)
            and np.array_equal(self.minus_weight, other.minus_weight)
        )

    def __hash__(self) -> int:
        return hash((self.minus, self.measure, self.weight.shape))


COUNTING = Weighting(np.zeros(()), None, _ONE, is_count=True)


def line_dtype(spare: int) -> str:
    return "i2" if spare < 2**15 else "i4"


class CrowdedRoute(InputError):
    def __init__(self, cells: Cells, cell: int):
        self.key = int(cells.key(np.array(cell)))
        place = tuple(map(int, cells.members(np.array(cell))))
        self.fault = f"lies on more than {MAX_ENTRIES} lines. Drop some of the limits that count it"
        super().__init__(f"cell {place} {self.fault}, or give it a weight of 0 there")


def packed_columns(cells: Cells, spare: int, sides: Iterable[tuple[Array, Array]]) -> Columns:
    """Each side has a line and a weight for every cell. A column keeps those that count, in order,
    so that its length does not grow with the number of limits."""
    lengths = np.zeros(cells.count, np.int8)
    lines = np.full((MAX_ENTRIES, cells.count), spare, line_dtype(spare))
    weights = np.zeros(lines.shape)  # the rows that are never written take no memory
    for of_side, weight in sides:
        counted = np.flatnonzero((of_side < spare) & (weight != 0))
        entry = lengths[counted]
        if entry.max(initial=0) == MAX_ENTRIES:
            raise CrowdedRoute(cells, int(counted[entry.argmax()]))
        lines[entry, counted], weights[entry, counted] = of_side[counted], weight[counted]
        lengths[counted] += 1
    entries = max(int(lengths.max()), 1)
    return Columns(lines[:entries].copy(), weights[:entries].copy(), spare)
