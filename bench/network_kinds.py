"""Seeded batches with limits on any axes, missing lines, minimums and few open routes. Each is
built around a plan that meets it, and some are then disturbed."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from bench.hard_kinds import Array, Drawn, Rng, Shape, sparse_plan
from gpu_ctp import Status

NETWORK_KINDS: dict[str, Callable[[Rng, Shape], Drawn]] = {}
_MOST_LINES_PER_LIMIT = 60


def _kind(draw: Callable[[Rng, Shape], Drawn]) -> Callable[[Rng, Shape], Drawn]:
    NETWORK_KINDS[draw.__name__.replace("_", " ")] = draw
    return draw


def totals(plan: Array, axes: tuple[int, ...]) -> Array:
    """Of a batch of plans, shaped like these axes."""
    return np.einsum(plan, range(plan.ndim), [0, *(1 + axis for axis in axes)])


def random_axes(rng: Rng, shape: Shape) -> tuple[int, ...]:
    while True:
        axes = tuple(rng.permutation(len(shape))[: rng.choice([0, 1, 1, 2, 2, 2, 3])].tolist())
        if prod(shape[axis] for axis in axes) <= _MOST_LINES_PER_LIMIT:
            return axes


def _random_limit(rng: Rng, plan: Array, is_first: bool) -> dict[str, Any]:
    axes = random_axes(rng, plan.shape[1:])
    quantity = totals(plan, axes)
    sizes = quantity.shape[1:]
    sense = np.asarray(rng.choice(["==", "<=", ">="], sizes if rng.random() < 0.3 else None))
    leeway = rng.integers(0, 3, quantity.shape) * ((sense == "<=") * 1 - (sense == ">="))
    limit = {"axes": axes, "quantity": np.maximum(quantity + leeway, 0), "sense": sense.tolist()}
    if rng.random() < 0.25:
        limit["shortfall_cost"] = np.where(
            rng.random(sizes) < 0.7, rng.integers(0, 150, sizes), np.inf
        )
    if not is_first and rng.random() < 0.35:
        limit["where"] = rng.random(sizes) < 0.6
    return limit


def _planted(
    rng: Rng, full: Shape, plan: Array = None, cost: Array = None, most: int = 5
) -> dict[str, Any]:
    plan = sparse_plan(rng, full) if plan is None else plan
    room = np.where(rng.random(full) < rng.random(), np.inf, rng.integers(0, 4, full))
    problem = {
        "cost": rng.integers(1, 100, full) * 1.0 if cost is None else cost,
        "margins": [None] * (len(full) - 1),
        "capacity": plan + room,
        "limits": [
            _random_limit(rng, plan, not index) for index in range(rng.integers(1, most + 1))
        ],
    }
    if rng.random() < 0.6:
        problem["minimum"] = plan * rng.choice([0, 0, 0.25, 0.5, 1], full)
    return problem


def _scaled(problem: dict[str, Any], unit: float) -> dict[str, Any]:
    limits = [own | {"quantity": own["quantity"] * unit} for own in problem["limits"]]
    bounds = {key: problem[key] * unit for key in problem.keys() & {"capacity", "minimum"}}
    return problem | bounds | {"limits": limits}


@_kind
def random_limits(rng: Rng, full: Shape) -> Drawn:
    return Drawn(_planted(rng, full), Status.OPTIMAL)


@_kind
def disturbed_limits(rng: Rng, full: Shape) -> Drawn:
    """Any status: routes close, costs turn negative, and quantities move."""
    problem = _planted(rng, full, cost=rng.integers(-5, 100, full) * 1.0)
    problem["cost"][rng.random(full) < 1 / prod(full[1:])] = np.inf
    for limit in problem["limits"]:
        shape = limit["quantity"].shape
        limit["quantity"] = limit["quantity"] + (rng.random(shape) < 0.3 / prod(shape[1:]))
    return Drawn(problem)


@_kind
def many_limits(rng: Rng, full: Shape) -> Drawn:
    return Drawn(_planted(rng, full, most=16), Status.OPTIMAL)


@_kind
def limits_at_any_scale(rng: Rng, full: Shape) -> Drawn:
    problem = _planted(rng, full, cost=rng.integers(1, 100, full) * 10 ** rng.uniform(-9, 9))
    return Drawn(_scaled(problem, 10 ** rng.uniform(-12, 13)), Status.OPTIMAL, False)


@_kind
def limits_and_big_m(rng: Rng, full: Shape) -> Drawn:
    cost = np.where(rng.random(full) < 0.3, 10.0 ** rng.choice([6, 9, 12, 18]), rng.random(full))
    return Drawn(_planted(rng, full, cost=cost), Status.OPTIMAL, False)


@_kind
def mixed_limits(rng: Rng, full: Shape) -> Drawn:
    """Flows of many sizes side by side."""
    plan = sparse_plan(rng, full) * 10 ** rng.uniform(-6, 9, full)
    return Drawn(_planted(rng, full, plan, most=3), Status.OPTIMAL, False)


@_kind
def barely_too_much(rng: Rng, full: Shape) -> Drawn:
    """Minimums that overfill a line by very little."""
    plan, axes = rng.integers(1, 10, full) / 7, random_axes(rng, full[1:])
    problem = _planted(rng, full, plan, most=2)
    problem["minimum"] = plan * (1 + 10 ** rng.uniform(-11, -6))
    problem["limits"].append({"axes": axes, "quantity": totals(plan, axes), "sense": "<="})
    return Drawn(problem | {"capacity": np.inf}, Status.INFEASIBLE, False)


@_kind
def rounded_pairs(rng: Rng, full: Shape) -> Drawn:
    """Equalities that share an axis, and agree on it only to the rounding of their dtypes."""
    plan, last = rng.random(full), len(full) - 2
    pairs = [(0, last), (1, last) if last > 1 else (last,)]
    limits = [
        {"axes": axes, "quantity": totals(plan, axes).astype(dtype)}
        for axes, dtype in zip(pairs, rng.permutation(["f4", "f8"]), strict=True)
    ]
    problem = {"cost": rng.random(full), "margins": [None] * (last + 1), "limits": limits}
    return Drawn(problem, Status.OPTIMAL, False)


@_kind
def few_shared_routes(rng: Rng, full: Shape) -> Drawn:
    """One network with most routes closed, whose quantities move."""
    is_open = rng.random(full[1:]) < rng.uniform(0.05, 0.5)
    problem = _planted(rng, full, rng.integers(2, 5, full) * is_open * 1.0)
    cost = np.where(is_open, problem["cost"][0], np.inf)
    minimum = is_open * rng.choice([0, 0, 1.5], full[1:]) if "minimum" in problem else None
    return Drawn(problem | {"cost": cost, "capacity": 4, "minimum": minimum}, Status.OPTIMAL)
