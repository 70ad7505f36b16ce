"""Sets of equality lines that hold the same cells, and so must have the same total.

Two margins are tied as wholes. Supply per plant and product is tied to demand per city and product
once for each product: each member of the axes that two limits share makes a tie.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import keys_of
from gpu_ctp._core.incidence import Incidence


class Tie(NamedTuple):
    limits: tuple[int, int]
    first: Array  # lines of the first limit
    second: Array


def shared_axes(incidence: Incidence, one: int, other: int) -> list[int]:
    return sorted({*incidence.limits[one].axes} & {*incidence.limits[other].axes})


def matching_sets(
    incidence: Incidence, one: int, other: int, is_open: Array = True
) -> Iterator[tuple[Array, Array, bool, bool]]:
    """For each member of the axes that two limits share: its lines on both, and for each set
    whether it holds all the open cells of the other. Limits with weights have no such sets."""
    if incidence.limits[one].weighting or incidence.limits[other].weighting:
        return
    axes, parts = shared_axes(incidence, one, other), []
    sizes = [incidence.cells.shape[axis] for axis in axes]
    for limit in incidence.limits[one], incidence.limits[other]:
        members = limit.lines.members()
        parts.append(
            keys_of([members[limit.axes.index(a)] for a in axes], sizes, limit.lines.count)
        )

    def escaping(inner: int, outer: int, keys: Array) -> set[int]:
        """The shared members with a cell that lies on `inner` and not on `outer`."""
        if incidence.is_complete[outer]:
            return set()
        lines = incidence.lines_on(inner)[(incidence.lines_on(outer) == incidence.count) & is_open]
        return set(keys[lines[lines < incidence.count] - incidence.slices[inner].start].tolist())

    not_in_other, not_in_one = escaping(one, other, parts[0]), escaping(other, one, parts[1])
    for key in np.union1d(*parts).tolist():
        yield (
            np.flatnonzero(parts[0] == key) + incidence.slices[one].start,
            np.flatnonzero(parts[1] == key) + incidence.slices[other].start,
            key not in not_in_one,
            key not in not_in_other,
        )


def equal_sets(incidence: Incidence, one: int, other: int) -> list[Tie]:
    """The sets that hold the same cells, whatever their senses."""
    return [
        Tie((one, other), first, second)
        for first, second, *covers in matching_sets(incidence, one, other)
        if all(covers) and len(first) and len(second)
    ]


def find_ties(incidence: Incidence, is_exact: Array, order: tuple[int, ...]) -> list[Tie]:
    """Each limit is tied to one that comes before it in `order`: the first of those that share
    most axes with it. A second partner could undo what was settled with the first."""
    candidates = [
        limit
        for limit in order
        if is_exact[incidence.slices[limit]].any() and not incidence.limits[limit].weighting
    ]
    ties = []
    for position, later in enumerate(candidates):
        shared = {one: len(shared_axes(incidence, one, later)) for one in candidates[:position]}
        for earlier in sorted(shared, key=shared.__getitem__, reverse=True):
            sets = equal_sets(incidence, earlier, later)
            if found := [t for t in sets if is_exact[t.first].all() and is_exact[t.second].all()]:
                ties += found
                break
    return ties
