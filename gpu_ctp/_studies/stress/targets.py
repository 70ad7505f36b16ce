"""Which draws multiply each cost, capacity, minimum or quantity."""

from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import chunks

#: Products are made this many at a time, so that they stay in the cache.
_AT_ONCE = 2**17


class Target(NamedTuple):
    """The entries are cells or lines. Those of a *group* share one factor per sample."""

    column_of: Array  # (most draws of a group, groups): its columns of the drivers, and then -1
    group_of: Array  # per entry

    @classmethod
    def of_columns(cls, column_of: Array, is_grouped: bool) -> "Target":
        """`column_of` has a row per shock and a column per entry, with -1 where it has no draw."""
        group_of = np.arange(column_of.shape[1])
        if is_grouped:
            column_of, group_of = np.unique(column_of, axis=1, return_inverse=True)
        order = np.argsort(column_of < 0, axis=0, kind="stable")
        most = max((column_of >= 0).sum(axis=0).max(), 1)
        return cls(np.take_along_axis(column_of, order[:most], 0), group_of.ravel().astype("i4"))

    def factors(self, drivers: Array) -> Array:
        """(samples, groups)."""
        factors = np.empty((len(drivers), self.column_of.shape[1]))
        for part in chunks(len(drivers), _AT_ONCE // factors.shape[1]):
            _take_draws(drivers[part], self.column_of[0], factors[part])
            for columns in self.column_of[1:]:
                factors[part] *= _take_draws(drivers[part], columns)
        return factors


def _take_draws(drivers: Array, columns: Array, out: Array = None) -> Array:
    draws = drivers.take(columns, axis=1, out=out, mode="clip")  # "raise" would copy
    draws[:, np.flatnonzero(columns < 0)] = 1
    return draws
