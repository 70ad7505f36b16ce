"""The bounded primal simplex with all problems in step. See `_kernel/simplex/primal.h` for the
rules."""

from enum import IntEnum

import numpy as np

from gpu_ctp._backends.arrays.state import State
from gpu_ctp._core.arrays import Array, move
from gpu_ctp._core.certificate import smallest_magnitude
from gpu_ctp._core.tolerances import COST_NOISE, FLOW_NOISE, PIVOT

#: Steps between fresh inverses, per line of the problem.
_REBUILD_STEPS = 8


class Outcome(IntEnum):
    FINISHED = 0
    NO_FEASIBLE_PLAN = 1
    OUT_OF_ITERATIONS = 2


def primal_simplex(state: State, limit: int) -> tuple[Array, Array]:
    """Pivots `state` to its end. Returns the outcomes and the last duals, of either phase."""
    xp, lines = state.xp, state.lines
    outcomes, last_duals = xp.zeros(len(state.scale), np.int8), xp.zeros(state.scale.shape)
    working, origin = state, state.everyone
    smallest, tolerance = smallest_magnitude(state.cost), FLOW_NOISE * _flow_scale(state)
    sizes = move(1 + np.random.default_rng(0).random(lines.count), xp)
    nudge, nudged = xp.zeros(state.scale.shape), xp.zeros(len(origin), bool)

    for step in range(1, limit + 2):
        upper = working.of_basics(working.upper)
        above, below = working.values > upper + tolerance, working.values < -tolerance
        phase_one = (above | below).any(axis=1)
        violation = above.astype(float) - below
        duals = working.duals(
            xp.where(phase_one[:, None], violation, working.of_basics(working.cost))
        )
        entering, improves = _price(working, duals, phase_one, smallest)

        if lines.has_weights:  # nothing blocked the last step, and the driver looks for a ray
            improves &= xp.isfinite(working.values).all(axis=1)

        goes_on = improves & (working.iterations < limit)
        if not goes_on.all():
            done = origin[~goes_on]
            outcome = xp.where(improves, int(Outcome.OUT_OF_ITERATIONS), phase_one.astype(int))
            outcomes[done], last_duals[done] = outcome[~goes_on], duals[~goes_on]
            state.overwrite(done, working.select(~goes_on))
            if len(done) == len(origin):
                break
            working = working.select(goes_on)
            origin, smallest, tolerance, nudge, nudged, entering, upper = (
                array[goes_on]
                for array in (origin, smallest, tolerance, nudge, nudged, entering, upper)
            )

        nudge = xp.where(
            nudged[:, None], nudge, xp.where(2 * working.values > upper, -sizes, sizes)
        )
        nudged = _step(working, entering, upper, tolerance, nudge)
        if step % (_REBUILD_STEPS * lines.count) == 0:
            working.rebuild()
            nudged[:] = False
    return outcomes, last_duals


def _flow_scale(state: State) -> Array:
    """(B, 1): the most that a line can be made to carry."""
    xp, lines = state.xp, state.lines
    scale = state.scale.max(axis=1)
    if lines.has_weights:  # every quantity may be zero
        scale = xp.where(scale > 0, scale, smallest_magnitude(xp.minimum(state.upper, 1.0)))
    for limit in lines.bounding_limits:
        largest = state.scale[:, lines.slices[limit]].max(axis=1)
        scale = xp.where(largest > 0, xp.minimum(scale, largest), scale)
    return scale[:, None]


def _price(state: State, duals: Array, phase_one: Array, smallest: Array) -> tuple[Array, Array]:
    """The variable with the largest violation, and whether that is more than noise."""
    xp, lines, everyone = state.xp, state.lines, state.everyone
    gain = xp.concatenate([lines.spread(duals), duals, -duals, duals], axis=1)
    gain -= state.cost * ~phase_one[:, None] if phase_one.any() else state.cost
    gain *= state.side
    entering = gain.argmax(axis=1)

    of_cell = lines.incidence.columns(entering).magnitudes().dot_each(xp.abs(duals), everyone)
    terms = xp.abs(state.cost[everyone, entering]) + smallest
    terms += xp.where(entering < lines.cells, of_cell, 0.0)
    return entering, gain[everyone, entering] > xp.where(phase_one, PIVOT, COST_NOISE * terms)


def _step(state: State, entering: Array, upper: Array, tolerance: Array, nudge: Array) -> Array:
    """The ratio test and the pivot or flip. Returns where the updated `nudge` still holds."""
    xp, everyone, values = state.xp, state.everyone, state.values
    direction = state.side[everyone, entering].astype(float)
    column = state.column(entering)
    rate = direction[:, None] * column

    # A violated value blocks where it becomes feasible, and never while it moves away.
    stops_full = xp.where(rate > 0, values > upper + tolerance, values >= -tolerance)
    distance = xp.sign(rate) * (values - xp.where(stops_full, upper, 0.0))
    blocks = (xp.abs(rate) > PIVOT) & (distance >= -tolerance)
    degenerate = blocks & (distance <= tolerance)
    by_nudge = xp.where(upper == 0, -xp.abs(rate), xp.maximum(nudge / rate, 0.0))
    stalls = degenerate.any(axis=1)
    keys = xp.where(
        stalls[:, None],
        xp.where(degenerate, by_nudge, np.inf),
        xp.where(blocks, distance / xp.abs(rate), np.inf),
    )
    row = keys.argmin(axis=1)
    length, entering_range = (
        xp.where(stalls, 0.0, keys[everyone, row]),
        state.upper[everyone, entering],
    )
    pivots = length < entering_range
    # Nothing blocking is numerical trouble; the NaNs that follow fail the check.
    length = xp.minimum(length, entering_range)

    values -= length[:, None] * rate
    entering_value = xp.where(direction > 0, length, entering_range - length)
    values[everyone, row] = xp.where(pivots, entering_value, values[everyone, row])
    keeps_nudge = stalls & (upper[everyone, row] > 0)
    push = xp.where(keeps_nudge, nudge[everyone, row] / column[everyone, row], 0.0)
    nudge -= push[:, None] * column
    nudge[everyone, row] = push

    new_side = xp.where(stops_full[everyone, row], -1, 1) * (upper[everyone, row] > 0)
    state.side[everyone, state.basis[everyone, row]] = new_side * pivots
    state.side[everyone, entering] = -direction
    state.replace_basic(pivots, row, entering, column)
    state.iterations += 1
    return keeps_nudge
