"""The order in which `_kernel/starts/paths.h` gives lines their first cells."""

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.columns import Columns

#: A longer chain of hubs, or a cycle, is left in any order, which only costs pivots.
_MOST_LEVELS = 64


def upstream_first(columns: Columns) -> Array:
    """The lines that some cell adds to, each after the lines that those cells take from. On one
    level hubs come first, and then the lines with fewest cells."""
    lines, weights, count = columns
    arrives, leaves = (np.where(is_kept, lines, count) for is_kept in (weights > 0, weights < 0))
    size = count + 1
    pairs = np.unique(
        [arrives * size + of_entry for of_entry in leaves if (of_entry < count).any()]
    )
    later, earlier = np.divmod(pairs.astype(int), size)
    is_link = (later < count) & (earlier < count)
    later, earlier, level = later[is_link], earlier[is_link], np.zeros(count, int)
    for _ in range(_MOST_LEVELS):
        if (level[later] > level[earlier]).all():
            break
        np.maximum.at(level, later, level[earlier] + 1)
    added, taken = (np.bincount(side.ravel(), minlength=size)[:count] for side in (arrives, leaves))
    order = np.lexsort([added, taken == 0, level])
    return order[added[order] > 0]
