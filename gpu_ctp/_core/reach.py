"""The most that each route can carry, by its capacity and by what its lines leave for it.

`draw_in_bounds` in `_kernel/mixed/region.h` is the twin.
"""

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.choices import LINE, ROUTE, STEP, ChoiceError, wiring_of
from gpu_ctp._core.problem import Dense

#: Where terms cancel, their rounding could cut off a plan, so the room gets a wide margin.
_CANCELLED, _MARGIN = 4, 2.0**-10


def reach_of(data: Dense, far_quantity: Array | None = None) -> Array:
    """(B, cells), whatever is chosen. The quantities may lie anywhere up to `far_quantity`."""
    from scipy.sparse import csc_array

    lines, choices = data.lines, data.ledger.choices
    high = np.where(data.cost < np.inf, data.capacity, 0.0)
    cells = np.flatnonzero(high.any(axis=0))
    low = data.least + np.zeros(high.shape)
    ends = data.quantity, data.quantity if far_quantity is None else far_quantity
    floor = np.where(lines.ceiling < np.inf, -np.inf, np.minimum(*ends))
    ceiling = np.where(lines.floor == 0, np.inf, np.maximum(*ends))
    if choices:
        low[:, choices.owners(ROUTE)] = 0
        is_switched = wiring_of(lines, choices).switch_of_line >= 0
        floor = np.where(is_switched, np.minimum(floor, 0), floor)
        ceiling = np.where(is_switched, np.maximum(ceiling, 0), ceiling)
    matrix: csc_array = lines.incidence.columns(cells).sparse()
    rising, falling = matrix.maximum(0), (-matrix).maximum(0)
    for part in rising, falling:
        part.eliminate_zeros()
    low, most = low[:, cells], high[:, cells]
    filled = np.flatnonzero(np.diff(matrix.indptr))
    is_gaining = len(filled) > 0
    while is_gaining:
        rooms = [
            _room(limit, (one @ low.T).T, (other @ most.T).T)
            for limit, one, other in ((ceiling, rising, falling), (-floor, falling, rising))
        ]
        per_entry = np.where(matrix.data > 0, *(room[:, matrix.indices] for room in rooms))
        allowed = np.minimum.reduceat(per_entry / abs(matrix.data), matrix.indptr[filled], axis=1)
        unlimited = np.count_nonzero(most == np.inf)
        most[:, filled] = np.minimum(most[:, filled], low[:, filled] + allowed)
        is_gaining = bool(np.count_nonzero(most == np.inf) < unlimited)
    high[:, cells] = most
    return high


def _room(limit: Array, used: Array, given_back: Array) -> Array:
    room, terms = np.maximum(limit - used + given_back, 0), used + given_back
    return np.where(terms > _CANCELLED * room, room + _MARGIN * terms, room)


def check_reach(data: Dense, reach: Array) -> None:
    if not (choices := data.ledger.choices):
        return
    links = wiring_of(data.lines, choices).links
    is_endless = (reach[:, links.other] == np.inf).any(axis=0) & (
        choices.kind[links.choice] != STEP
    )
    for choice in links.choice[is_endless][:1].tolist():
        kind, owner = int(choices.kind[choice]), int(choices.owner[choice])
        remedy = (
            "Give its routes a capacity, or the line a quantity that it is at most"
            if kind == LINE
            else "Give the route a capacity"
        )
        fault = f"has a fixed cost, but nothing bounds its flow. {remedy}"
        raise ChoiceError(data.lines, kind, owner, fault)
