"""Whole numbers: rounding a problem inward, and the exact check of a plan.

The rounding mirrors `_kernel/state/rounding.h`, and the check `_kernel/whole/plan.h`.
"""

from dataclasses import replace
from fractions import Fraction
from math import lcm

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.tolerances import RAY_NOISE

#: Past this, a float64 cannot hold every whole number.
LARGEST = 2.0**53
_LARGEST_STEP = 10_000


def snapped(values: Array) -> Array:
    """A number within a few roundings of a whole one, such as 1.1 * 10, counts as that one."""
    with np.errstate(invalid="ignore"):
        nearest = values.round()
        is_near = abs(values - nearest) <= np.minimum(2.0**-50 * abs(values), 1e-6)
    return np.where(is_near, nearest, values)


def rounded_inward(data: Dense) -> Dense:
    """Has the same whole plans, unless some `fractional_equalities`. A priced line keeps its
    quantity, since the rest of it is paid for, and so does one with fractional weights."""
    lines, quantity = data.lines, snapped(data.quantity)
    quantity = np.where(lines.senses == "<=", np.floor(quantity), quantity)
    quantity = np.where(
        (lines.senses == ">=") & np.isinf(lines.prices), np.ceil(quantity), quantity
    )
    quantity = np.where(lines.is_whole, quantity, data.quantity)
    minimum = None if data.minimum is None else np.ceil(snapped(data.minimum))
    return replace(
        data, capacity=np.floor(snapped(data.capacity)), minimum=minimum, quantity=quantity
    )


def whole_lines(data: Dense, integer: bool) -> Array:
    """Those on which every plan has a whole number."""
    lines, choices = data.lines, data.ledger.choices
    if integer:
        return lines.is_whole
    if choices is None or choices.whole is None:
        return lines.is_count
    may_be_fraction = ~choices.whole & (data.cost[:1] < np.inf)
    return lines.is_whole & (lines.incidence.magnitudes.totals(may_be_fraction * 1.0)[0] == 0)


def fractional_equalities(data: Dense) -> Array:
    """(B, lines): those that no whole plan can meet."""
    return data.lines.is_exact & data.lines.is_whole & (snapped(data.quantity) % 1 != 0)


def steps_of_cells(data: Dense) -> Array:
    """For one problem: what each whole flow must be a multiple of. Where a yield of 0.96 is the
    only fraction on an exact line, that is 25."""
    lines, steps = data.lines, np.ones(data.lines.cells)
    if lines.is_whole.all():
        return steps
    matrix = lines.incidence.columns(np.arange(lines.cells)).sparse().tocoo()
    is_fraction = (matrix.data % 1 != 0) & (data.capacity[0, matrix.col] > 0)
    line, cell, weight = (part[is_fraction] for part in (matrix.row, matrix.col, matrix.data))
    is_sole = lines.is_exact & (data.quantity[0] % 1 == 0)
    is_sole &= np.bincount(line, minlength=lines.count) == 1
    for at, value in zip(cell[is_sole[line]].tolist(), weight[is_sole[line]].tolist(), strict=True):
        if float(meant := Fraction(value).limit_denominator(_LARGEST_STEP)) == value:
            steps[at] = lcm(int(steps[at]), meant.denominator)
    return steps


def missing_on_lines(data: Dense, plan: Array) -> Array:
    """(B, lines): each quantity less what a whole plan carries. That is exact, but for the rounding
    of fractional weights: three units of 0.1 tonnes fill a limit of 0.3."""
    lines, missing = data.lines, data.quantity - data.lines.totals(plan)
    if lines.is_whole.all():
        return missing
    noise = RAY_NOISE * lines.sizes(data.quantity, plan) * ~lines.is_whole
    return np.where(abs(missing) <= noise, 0.0, missing)


def is_whole_plan(data: Dense, plan: Array) -> Array:
    """Per problem. `data` is `rounded_inward` and `without_closed_costs`."""
    lines, missing = data.lines, missing_on_lines(data, plan)
    meets = ((missing <= 0) | (lines.ceiling < np.inf)) & ((missing >= 0) | (lines.floor == 0))
    meets &= ~lines.is_whole | (lines.incidence.magnitudes.totals(plan) <= LARGEST)
    is_within = (plan >= data.least) & (plan <= data.capacity) & (plan % 1 == 0)
    return meets.all(axis=1) & is_within.all(axis=1)


def cost_of_plan(data: Dense, plan: Array) -> tuple[Array, Array]:
    """Per problem: the cost with its shortfall, and the same with earnings counted as positive."""
    short = np.maximum(missing_on_lines(data, plan), 0) @ data.lines.slack_prices
    return (data.cost * plan).sum(axis=1) + short, (abs(data.cost) * plan).sum(axis=1) + short


def apportion(shares: Array, total: Array) -> Array:
    """(B, n) to whole numbers with this (B, 1) total: down, and then up for the largest rests."""
    below = np.floor(shares)
    rank = np.argsort(np.argsort(below - shares, axis=1, kind="stable"), axis=1)
    return below + ((rank < total - below.sum(axis=1, keepdims=True)) & (shares > 0))
