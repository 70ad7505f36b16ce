"""The split of a shape into outer and inner axes, and the line tables of `_kernel/shape.h`."""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.lines import MAX_AXES

_PADDING = 8


class Layout(NamedTuple):
    split: int
    outer_lines: Array
    inner_lines: Array


@lru_cache(maxsize=64)
def layout_of(shape: tuple[int, ...]) -> Layout:
    split = min(range(1, len(shape)), key=lambda split: _work_per_pass(shape, split))
    return Layout(split, _line_table(shape, 0, split), _line_table(shape, split, len(shape)))


def _work_per_pass(shape: tuple[int, ...], split: int) -> float:
    """In packs: the padded cells, a little per row, and the two tables of sums."""
    outer, inner_packs = prod(shape[:split]), -(-prod(shape[split:]) // _PADDING)
    return outer * (inner_packs + 1) + outer / _PADDING + 2 * inner_packs


def _line_table(shape: tuple[int, ...], first: int, last: int) -> Array:
    """Per cell of these axes, its line on each of them; zero for the other axes."""
    members = np.indices(shape[first:last]).reshape(last - first, -1)
    table = np.zeros((members.shape[1], MAX_AXES), np.uint16)
    table[:, first:last] = members.T + np.cumsum((0, *shape))[first:last]
    return table
