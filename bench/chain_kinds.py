"""Seeded batches with weights, hubs, gains, cycles and zero quantities. Most are built around a
plan that meets them, and some are then disturbed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bench.hard_kinds import Array, Drawn, Rng, Shape, sparse_plan
from bench.network_kinds import random_axes, totals
from gpu_ctp import Status

CHAIN_KINDS: dict[str, Callable[[Rng, Shape], Drawn]] = {}
Problem = dict[str, Any]


def _kind(draw: Callable[[Rng, Shape], Drawn]) -> Callable[[Rng, Shape], Drawn]:
    CHAIN_KINDS[draw.__name__.replace("_", " ")] = draw
    return draw


def _weights(rng: Rng, shape: Shape, orders: float, signed: bool) -> Array:
    """Along some of the axes, and of few digits, so that a planted plan's sums are exact."""
    shape = tuple(size if rng.random() < 0.7 else 1 for size in shape)
    sizes = (
        rng.integers(4, 8, shape) / 4 * 2.0 ** np.round(rng.uniform(-1, 1, shape) * orders * 1.66)
    )
    return sizes * rng.choice([1, 0, -1 if signed else 1], shape, p=[0.65, 0.1, 0.25])


def _met_by(rng: Rng, plan: Array, limit: Problem) -> Problem:
    quantity = totals(plan * limit.get("weight", 1), limit["axes"])
    if "minus" in limit:
        quantity = quantity - totals(plan * limit.get("minus_weight", 1), limit["minus"])
    sense = np.asarray(
        rng.choice(["==", "<=", ">="], quantity.shape[1:] if rng.random() < 0.4 else None)
    )
    leeway = rng.choice([0, 0, 0.25, 1], quantity.shape) * ((sense == "<=") * 1 - (sense == ">="))
    limit = limit | {"quantity": quantity + leeway * abs(quantity), "sense": sense.tolist()}
    return limit | ({"shortfall_cost": float(rng.integers(0, 150))} if rng.random() < 0.2 else {})


def _around(rng: Rng, plan: Array, limits: list[Problem], least_cost: int = 1) -> Problem:
    room = np.where(rng.random(plan.shape) < rng.random(), np.inf, rng.integers(0, 4, plan.shape))
    problem = {
        "cost": rng.integers(least_cost, 100, plan.shape) * 1.0,
        "margins": [None] * (plan.ndim - 1),
        "capacity": plan + room,
        "limits": [_met_by(rng, plan, limit) for limit in limits],
    }
    if rng.random() < 0.3:
        problem["minimum"] = plan * rng.choice([0, 0, 0.5, 1], plan.shape)
    if rng.random() < 0.25:
        problem |= {"cost": -problem["cost"], "maximize": True}
    return problem


def _weighted(rng: Rng, full: Shape, orders: float, least_cost: int = 1) -> Problem:
    limits: list[Problem] = [
        {"axes": random_axes(rng, full[1:])} for _ in range(rng.integers(1, 5))
    ]
    for limit in limits[: rng.integers(1, len(limits) + 1)]:
        limit["weight"] = _weights(rng, full[1:], orders, rng.random() < 0.6)
    limits[0]["weight"].flat[0] = 3.0  # never all ones
    return _around(rng, sparse_plan(rng, full), limits, least_cost)


def _network(rng: Rng, full: Shape, gain: Callable[[Shape], Array], least_cost: int) -> Problem:
    """Any place may send to any, itself included. Those the plan avoids have a quantity of 0."""
    places, products = int(np.clip(full[1], 3, 7)), min(full[-1], 3)
    shape = places, places, products
    plan = rng.integers(1, 10, (full[0], *shape)) * (rng.random((full[0], *shape)) < 0.6 / places)
    hubs = {"axes": (1, 2), "minus": (0, 2), "weight": gain(shape)}
    through = {"axes": (1,), "weight": _weights(rng, shape, 1, False)}
    problem = _around(rng, plan * 1.0, [hubs, through][: rng.integers(1, 3)], least_cost)
    problem["capacity"] = np.where(rng.random(plan.shape) < 0.3, plan, problem["capacity"])
    return problem


def _disturbed(rng: Rng, problem: Problem) -> Problem:
    for limit in problem["limits"]:
        shape = limit["quantity"].shape
        is_moved = rng.random(shape) < 0.5 * shape[0] / limit["quantity"].size
        limit["quantity"] = limit["quantity"] + is_moved * rng.integers(1, 20, shape)
    return problem


@_kind
def everyday_weights(rng: Rng, full: Shape) -> Drawn:
    return Drawn(_weighted(rng, full, 1.5), Status.OPTIMAL)


@_kind
def wide_weights(rng: Rng, full: Shape) -> Drawn:
    """Over six orders of magnitude."""
    return Drawn(_weighted(rng, full, 6), Status.OPTIMAL, False)


@_kind
def disturbed_weights(rng: Rng, full: Shape) -> Drawn:
    return Drawn(_disturbed(rng, _weighted(rng, full, 1.5, -5)))


@_kind
def disturbed_wide_weights(rng: Rng, full: Shape) -> Drawn:
    return Drawn(_disturbed(rng, _weighted(rng, full, 6, -5)), None, False)


@_kind
def free_cycles(rng: Rng, full: Shape) -> Drawn:
    """Many cycles cost exactly nothing, and some pay."""
    problem = _disturbed(rng, _network(rng, full, np.ones, 1))
    level = rng.integers(0, 4, (full[0], problem["cost"].shape[1], 1, 1)) * 1.0
    extra = rng.choice([0, 1, 5, -1], problem["cost"].shape, p=[0.5, 0.3, 0.19, 0.01])
    return Drawn(problem | {"cost": level - level.swapaxes(1, 2) + extra, "maximize": False})


@_kind
def losses_and_gains(rng: Rng, full: Shape) -> Drawn:
    gains = [0.5, 0.75, 0.96875, 1, 1, 1, 1.25]
    return Drawn(_disturbed(rng, _network(rng, full, lambda shape: rng.choice(gains, shape), -3)))


@_kind
def wide_gains(rng: Rng, full: Shape) -> Drawn:
    problem = _network(rng, full, lambda shape: abs(_weights(rng, shape, 6, False)), -3)
    return Drawn(_disturbed(rng, problem), None, False)


@_kind
def decimal_yields(rng: Rng, full: Shape) -> Drawn:
    """The planted plan meets its lines only to rounding."""
    problem = _network(rng, full, lambda shape: rng.uniform(0.8, 1, shape).round(2), 1)
    return Drawn(problem, Status.OPTIMAL)


@_kind
def hubs_and_big_m(rng: Rng, full: Shape) -> Drawn:
    problem = _network(rng, full, np.ones, 1)
    problem["cost"] *= np.where(
        rng.random(problem["cost"].shape) < 0.3, 10.0 ** rng.choice([6, 12]), 1
    )
    problem["capacity"] = np.minimum(problem["capacity"], rng.choice([1e9, 1e18, np.inf]))
    return Drawn(problem, Status.OPTIMAL, False)


@_kind
def many_weighted_limits(rng: Rng, full: Shape) -> Drawn:
    """More than sixteen, each on a few of the routes."""
    chosen = [rng.permutation(np.arange(24) < 5) for _ in range(np.prod(full[1:]))]
    weights = np.transpose(chosen).reshape(24, *full[1:]) * rng.integers(-3, 8, (24, *full[1:])) / 2
    limits: list[Problem] = [{"axes": (), "weight": weight} for weight in weights]
    return Drawn(_around(rng, sparse_plan(rng, full), limits), Status.OPTIMAL)
