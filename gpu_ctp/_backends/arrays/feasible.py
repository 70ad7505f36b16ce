"""The proof that a plan exists at all. `_kernel/proof/feasible.h` is the twin, and explains it."""

import numpy as np

from gpu_ctp._backends.arrays.state import State, without_noise
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import smallest_magnitude
from gpu_ctp._core.tolerances import FLOW_NOISE

_LEFT_ALONE = FLOW_NOISE / 8


def finds_plan(
    state: State, values: Array, miss: Array, sizes: Array, surplus: Array, asked: Array
) -> Array:
    """For the problems that `asked` marks: whether some plan meets every line to `FLOW_NOISE`.
    `miss` is what the lines still need with these basic values."""
    xp = state.xp
    size = xp.maximum(sizes, smallest_magnitude(state.scale)[:, None]) + surplus
    found = asked & (xp.abs(miss) <= FLOW_NOISE * size).all(axis=1)
    if len(rows := xp.flatnonzero(asked & ~found)):
        found[rows] = _mend(state.select(rows), values[rows], miss[rows], size[rows])
    return found


def _mend(state: State, values: Array, miss: Array, size: Array) -> Array:
    xp, lines, everyone = state.xp, state.lines, state.everyone
    room = state.of_basics(state.upper) - values
    least_size = state.of_basics(
        xp.concatenate([lines.combine(size, xp.minimum, np.inf), size, size, size], axis=1)
    )
    change = _times(state.inverse, xp.where(xp.abs(miss) > _LEFT_ALONE * size, miss, 0.0))
    found = xp.zeros(len(miss), bool)
    for _ in range(lines.count + 1):
        allowed = xp.minimum(xp.maximum(change, -values), room)
        found |= (xp.abs(miss - _carried(state, allowed)) <= FLOW_NOISE * size).all(axis=1)
        excess = xp.where(xp.abs(change - allowed) > _LEFT_ALONE * least_size, change - allowed, 0)
        if not (excess[~found] != 0).any():
            break
        # The pivot leaves a row of zeros, which pins its value.
        row = xp.abs(excess).argmax(axis=1)
        entries, amount = without_noise(state.inverse[everyone, row]), excess[everyone, row]
        terms = (xp.abs(entries) * size).sum(axis=1, keepdims=True)
        shares = xp.where((amount != 0)[:, None], xp.sign(entries) * size / terms, 0.0)
        column = _times(state.inverse, shares)
        change -= amount[:, None] * column
        change[everyone, row] = allowed[everyone, row]
        state.inverse -= column[:, :, None] * entries[:, None, :]
    return found


def _times(inverse: Array, per_line: Array) -> Array:
    return (without_noise(inverse) * per_line[:, None, :]).sum(axis=2)


def _carried(state: State, per_row: Array) -> Array:
    """What these basic values put on each line."""
    xp, lines = state.xp, state.lines
    flows = xp.zeros(state.upper.shape)
    flows[state.everyone[:, None], state.basis] = per_row
    logicals = flows[:, lines.cells :].reshape(-1, 3, lines.count)
    return lines.totals(flows[:, : lines.cells]) + logicals[:, 0] - logicals[:, 1] + logicals[:, 2]
