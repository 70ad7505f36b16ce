"""Arrays that list only some of their entries, and problems too large to keep every cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import prod
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace, real_array, to_host
from gpu_ctp._core.cells import MAX_CELLS, Cells, check_shape, keys_of
from gpu_ctp._core.errors import InputError, needs_memory

#: An array is searched for its open routes up to this size, and this much of it at a time.
_MOST_SEARCHED, _SEARCHED_AT_ONCE = 2**31, 2**17


@dataclass(frozen=True)
class Entries:
    """An array of `shape` that has `values` at `places`, and `filler` everywhere else."""

    shape: tuple[int, ...]
    places: tuple[Array, ...]
    values: Array
    filler: Any

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        with needs_memory(f"an array of shape {self.shape}", "give every argument as a Series"):
            full = np.full(self.shape, self.filler, self.values.dtype)
        full[self.places] = self.values
        return full

    def keys(self, axes: int) -> Array:
        """Of each entry, on the last so many axes."""
        return keys_of(self.places[self.ndim - axes :], self.shape[self.ndim - axes :], 0)


def on_cells(given: Any, cells: Cells, argument: str) -> Any:
    """Of an argument that is shaped like all the cells, perhaps after a batch axis, the entries for
    these. A scalar stays as it is."""
    if given is None or not np.ndim(given):
        return given
    axes = len(cells.shape)
    if np.shape(given)[-axes:] != cells.shape:
        raise InputError(f"{argument} has shape {np.shape(given)}, where {cells.shape} is needed")
    if not isinstance(given, Entries):
        array = given if hasattr(given, "dtype") else np.array(given, object)
        return array[(..., *(move(members, namespace(array)) for members in cells.members()))]
    numbers, front = cells.find(given.keys(axes)), given.ndim - axes
    places = tuple(place[numbers >= 0] for place in (*given.places[:front], numbers))
    shape = (*given.shape[:front], cells.count)
    return np.asarray(Entries(shape, places, given.values[numbers >= 0], given.filler))


def list_open_routes(
    shape: tuple[int, ...], cost: Any, capacity: Any, minimum: Any, maximize: bool
) -> tuple[Cells, list[Any]]:
    """The routes that are open in some problem or have a minimum, and the three arguments on them.
    A bad number counts as open, so that it is refused later."""
    given = {"cost": cost, "capacity": capacity, "minimum": minimum}
    given = {
        name: array if array is None or isinstance(array, Entries) else real_array(array, name)
        for name, array in given.items()
    }
    check_shape(shape, "cost", 0)
    for name, array in given.items():
        on_cells(array, Cells(shape, np.zeros(0, int)), name)  # checks its shape

    def is_open(cost: Array, capacity: Array = 1.0) -> Array:
        return ((abs(cost) if maximize else cost) != np.inf) & (capacity != 0)

    is_dense = [np.ndim(array) and not isinstance(array, Entries) for array in given.values()]
    keys = _keys_where(is_open, [*given.values()][: 1 + all(is_dense[:2])], shape)
    if given["minimum"] is not None and (np.ndim(given["minimum"]) or given["minimum"] != 0):
        if not np.ndim(given["minimum"]):
            raise InputError(
                "minimum is one number, which would hold for the closed routes too: give it for "
                "each open route"
            )
        keys = np.union1d(keys, _keys_where(lambda least: least != 0, [given["minimum"]], shape))
    check_shape(shape, "cost", len(keys))
    routes = Cells(shape, keys if len(keys) else np.zeros(1, int))
    return routes, [on_cells(array, routes, name) for name, array in given.items()]


def _keys_where(holds: Any, arrays: Sequence[Any], shape: tuple[int, ...]) -> Array:
    """Of the cells for which it holds in some problem."""
    if isinstance(listed := arrays[0], Entries):
        return np.unique(listed.keys(len(shape))[holds(real_array(listed.values, "cost"))])
    if prod(shape) > _MOST_SEARCHED:
        check_shape(shape, "cost")
    stride = prod(shape[1:])
    firsts = range(0, shape[0], step := max(_SEARCHED_AT_ONCE // stride, 1))

    def is_kept(first: int) -> Array:
        slab = (..., slice(first, first + step), *[slice(None)] * (len(shape) - 1))
        found = holds(*(to_host(array[slab]) for array in arrays))
        return found.any(axis=tuple(range(found.ndim - len(shape))))

    counts = accumulate(np.count_nonzero(is_kept(first)) for first in firsts)
    if any(count > MAX_CELLS for count in counts):
        raise InputError(
            f"cost: has over {MAX_CELLS:,} open routes, past the limit. Close some with a cost of "
            "+inf, merge members or split the problem"
        )
    return np.concatenate([first * stride + np.flatnonzero(is_kept(first)) for first in firsts])
