"""Which cells of its shape a problem stores: all of them, or a list of routes."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.errors import InputError

MAX_AXES, MAX_CELLS = 8, 10_000_000
#: A route's key is its position in the whole array, which must fit a 64-bit integer.
_MAX_PRODUCT = 2**62
#: Up to this size a full array is cheap however few routes are open; so it is from this share on.
_SMALL_ARRAY, _DENSE_SHARE = 2**16, 0.25


def format_shape(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def check_shape(shape: Sequence[int], argument: str = "margins", routes: int | None = None) -> None:
    """`routes` is how many cells are stored, if not all."""
    if not 2 <= len(shape) <= MAX_AXES:
        raise InputError(f"{argument}: a problem has 2 to {MAX_AXES} axes, not {len(shape)}")
    if min(shape) < 1:
        raise InputError(f"{argument}: axis {shape.index(min(shape))} needs at least one member")
    sizes = [("cells", prod(shape), MAX_CELLS if routes is None else _MAX_PRODUCT)]
    for what, size, limit in [*sizes, ("routes", routes or 0, MAX_CELLS)]:
        if size > limit:
            raise InputError(
                f"{argument}: shape {format_shape(shape)} has {size:,} {what}, past the limit "
                f"of {limit:,}. Merge members or split the problem"
            )


def is_sparse(shape: Sequence[int], routes: int) -> bool:
    """Whether so few routes are better listed than kept in a full array."""
    cells = prod(shape)
    return cells > MAX_CELLS or (cells > _SMALL_ARRAY and routes < _DENSE_SHARE * cells)


def keys_of(members: Sequence[Array], sizes: Sequence[int], count: int) -> Array:
    """Positions in an array of these sizes. With no axes, all `count` are zero."""
    return np.ravel_multi_index(tuple(members), sizes) if sizes else np.zeros(count, np.int64)


class Cells:
    """Positions in an array, numbered in rising order. `keys` is None where all are there."""

    def __init__(self, shape: tuple[int, ...], keys: Array | None = None):
        self.shape, self.keys = shape, keys
        self.count = prod(shape) if keys is None else len(keys)
        #: Of one problem's costs.
        self.stored_shape = shape if keys is None else (self.count,)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Cells)
            and (self.shape, self.count) == (other.shape, other.count)
            and (self.count == prod(self.shape) or np.array_equal(self.keys, other.keys))  # type: ignore[arg-type]
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.count))

    def key(self, numbers: Array | None = None) -> Array:
        """Of these cells, or of all."""
        if numbers is None:
            return np.arange(self.count) if self.keys is None else self.keys
        return numbers if self.keys is None else move(self.keys, namespace(numbers))[numbers]

    def members(self, numbers: Array | None = None) -> tuple[Array, ...]:
        """For each axis, the member of these cells, or of all."""
        return np.unravel_index(self.key(numbers), self.shape) if self.shape else ()

    def find(self, keys: Array) -> Array:
        """The number of the cell with each key, or -1."""
        if self.keys is None:
            return keys
        if not self.count:
            return np.full(np.shape(keys), -1)
        found = np.minimum(np.searchsorted(self.keys, keys), self.count - 1)
        return np.where(self.keys[found] == keys, found, -1)

    def matching(self, members: Sequence[int]) -> Array:
        """The numbers of the cells with these members, where -1 stands for any."""
        if self.keys is None:
            ranges = [range(n) if m < 0 else [m] for m, n in zip(members, self.shape, strict=True)]
            return np.ravel(keys_of(np.ix_(*ranges), self.shape, 1))
        found = np.arange(self.count)
        for axis, member in enumerate(members):
            if member >= 0:
                stride = prod(self.shape[axis + 1 :])
                found = found[self.keys[found] // stride % self.shape[axis] == member]
        return found

    def as_array(self, values: Array, filler: Any) -> Array:
        """(..., count) to (..., *shape), with `filler` where there is no cell."""
        front, xp = values.shape[:-1], namespace(values)
        if self.keys is not None:
            whole = xp.full((*front, prod(self.shape)), filler, values.dtype)
            whole[..., move(self.keys, xp)] = values
            values = whole
        return values.reshape((*front, *self.shape))
