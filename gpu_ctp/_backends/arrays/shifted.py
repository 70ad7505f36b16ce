"""Problems with their minimums shifted away, as in `_kernel/state/problem.h`."""

from typing import NamedTuple

from gpu_ctp._core.arrays import Array, namespace
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense


class Shifted(NamedTuple):
    lines: Lines
    cost: Array
    room: Array  # by how much a cell may rise above its minimum
    target: Array  # a line's quantity, less what the minimums put on it
    scale: Array  # the size against which a line's rounding is judged


def shift_minimums(data: Dense) -> Shifted:
    if data.minimum is None:
        return Shifted(data.lines, data.cost, data.capacity, data.quantity, abs(data.quantity))
    xp, committed = namespace(data.cost), data.lines.totals(data.minimum)
    room, scale = (
        xp.maximum(data.capacity - data.minimum, 0.0),
        xp.maximum(data.quantity, committed),
    )
    if data.lines.has_weights:
        scale = data.lines.sizes(data.quantity, data.minimum)
    return Shifted(data.lines, data.cost, room, data.quantity - committed, scale)
