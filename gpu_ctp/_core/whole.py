"""Whole numbers: rounding a problem inward, and the exact check of a plan.

The first mirrors `_kernel/state/rounding.h`, and the second `_kernel/whole/plan.h`.
"""

from dataclasses import replace

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Dense

#: Past this, a float64 cannot hold every whole number.
LARGEST = 2.0**53


def snapped(values: Array) -> Array:
    """A number within a few roundings of a whole one, such as 1.1 * 10, counts as that one."""
    with np.errstate(invalid="ignore"):
        nearest = values.round()
        is_near = abs(values - nearest) <= np.minimum(2.0**-50 * abs(values), 1e-6)
    return np.where(is_near, nearest, values)


def rounded_inward(data: Dense) -> Dense:
    """Has the same whole plans, unless some `fractional_equalities`. A priced line keeps its
    quantity, since the rest of it is paid for."""
    lines, quantity = data.lines, snapped(data.quantity)
    quantity = np.where(lines.senses == "<=", np.floor(quantity), quantity)
    quantity = np.where(
        (lines.senses == ">=") & np.isinf(lines.prices), np.ceil(quantity), quantity
    )
    minimum = None if data.minimum is None else np.ceil(snapped(data.minimum))
    return replace(
        data, capacity=np.floor(snapped(data.capacity)), minimum=minimum, quantity=quantity
    )


def fractional_equalities(data: Dense) -> Array:
    """(B, lines): those that no whole plan can meet."""
    return data.lines.is_exact & (snapped(data.quantity) % 1 != 0)


def is_whole_plan(data: Dense, plan: Array) -> Array:
    """Per problem, without any tolerance. `data` is `rounded_inward` and `without_closed_costs`."""
    lines, carried = data.lines, data.lines.totals(plan)
    meets = ((carried >= data.quantity) | (lines.ceiling < np.inf)) & (
        (carried <= data.quantity) | (lines.floor == 0)
    )
    is_within = (plan >= data.least) & (plan <= data.capacity) & (plan % 1 == 0)
    return (meets & (carried <= LARGEST)).all(axis=1) & is_within.all(axis=1)


def cost_of_plan(data: Dense, plan: Array) -> tuple[Array, Array]:
    """Per problem: the cost with its shortfall, and the same with earnings counted as positive."""
    short = np.maximum(data.quantity - data.lines.totals(plan), 0) @ data.lines.slack_prices
    return (data.cost * plan).sum(axis=1) + short, (abs(data.cost) * plan).sum(axis=1) + short


def apportion(shares: Array, total: Array) -> Array:
    """(B, n) to whole numbers with this (B, 1) total: down, and then up for the largest rests."""
    below = np.floor(shares)
    rank = np.argsort(np.argsort(below - shares, axis=1, kind="stable"), axis=1)
    return below + ((rank < total - below.sum(axis=1, keepdims=True)) & (shares > 0))
