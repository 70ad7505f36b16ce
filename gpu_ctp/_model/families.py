"""Seeded families of synthetic problems, on which every speed and accuracy figure is quoted.

`draw(family, shape, batch, seed)` returns the keyword arguments of `gpu_ctp.solve`.
"""

from typing import Any

import numpy as np

from gpu_ctp._core.cells import check_shape
from gpu_ctp._core.errors import InputError, check_choice, check_count

FAMILIES = {
    "loose": "independent costs; capacities bind on a few routes",
    "tight": "capacities at 1-3 times the proportional plan; about half of all routes end full",
    "degenerate": "costs 1..10 and equal margins; ties everywhere",
    "freight": "distance x rate x weight costs, a fifth of routes closed, spare supply and fleet",
    "shocks": "one freight network shared by the batch; only demand and product totals move",
}
#: Networks as planners write them. Axes are source, destination, vehicle, product.
NETWORK_FAMILIES = {
    "products": "supply per source and product, demand per destination and product, and a fleet",
    "lanes": "the same, with a limit on all that goes from each source to each destination",
    "demand": "one products network shared by the batch; only demand moves",
}
#: In "sparse" the same few routes are open in every problem.
ALL_FAMILIES = (*FAMILIES, *NETWORK_FAMILIES, "sparse")


def draw(family: str, shape: tuple[int, ...], batch: int, seed: int = 0) -> dict[str, Any]:
    check_choice("family", family, ALL_FAMILIES)
    check_shape(shape, "shape")
    check_count("batch", batch, 0)
    check_count("seed", seed, 0)
    rng = np.random.default_rng(seed)
    if family in ("freight", "shocks", *NETWORK_FAMILIES) and len(shape) != 4:
        raise InputError(f"family {family!r} needs a shape of four axes, such as 5x5x6x6")
    if family in NETWORK_FAMILIES:
        return _network(rng, shape, batch, family)
    if family == "sparse":
        return _sparse(rng, shape, batch)
    if family in ("freight", "shocks"):
        return _freight(rng, shape, batch, shared=family == "shocks")

    full = (batch, *shape)
    if family == "degenerate":
        total = float(np.lcm.reduce(shape))
        margins = [np.full((batch, n), total / n) for n in shape]
        return {"cost": rng.integers(1, 11, full).astype(float), "margins": margins}

    total = 100 * max(shape)
    margins = [_split(rng, total, n, batch) for n in shape]
    cost = rng.integers(1, 1001, full).astype(float)
    if family == "loose":
        capacity = np.maximum(rng.integers(10, 200, full), np.ceil(_proportional(margins)))
    else:
        capacity = _proportional(margins) * rng.uniform(1, 3, full)
    return {"cost": cost, "margins": margins, "capacity": capacity}


def draw_whole(family: str, shape: tuple[int, ...], batch: int, seed: int = 0) -> dict[str, Any]:
    """A family with whole quantities and capacities, to be solved in whole numbers."""
    problem = draw(family, shape, batch, seed)
    if "capacity" in problem:
        problem["capacity"] = np.ceil(problem["capacity"])
    if family == "shocks":
        demand, product = problem["margins"][1].round(), problem["margins"][3].round()
        product[:, 0] += demand.sum(1) - product.sum(1)
        problem["margins"][1::2] = demand, product
    for limit in problem.get("limits", ()):
        limit["quantity"] = limit["quantity"].round()
    return {**problem, "integer": True}


def _split(rng: np.random.Generator, total: int, parts: int, batch: int) -> np.ndarray:
    """Positive whole numbers that add up to `total`."""
    shares = rng.dirichlet(np.full(parts, 8.0), batch)
    return 1.0 + rng.multinomial(total - parts, shares)


def _proportional(margins: list[np.ndarray]) -> np.ndarray:
    """The plan that spreads flow in proportion to the margins; it always meets them."""
    plan = margins[0]
    for margin in margins[1:]:
        plan = np.einsum("b...,bn->b...n", plan, margin / margin.sum(1, keepdims=True))
    return plan


def _freight(
    rng: np.random.Generator, shape: tuple[int, ...], batch: int, shared: bool
) -> dict[str, Any]:
    """Axes are source, destination, vehicle, product. Some draws are infeasible."""
    n, nets = shape[1], 1 if shared else batch
    cost = _freight_rates(rng, shape, nets)
    capacity = rng.integers(10, 60, cost.shape) * (rng.random(cost.shape) > 0.2) * 1.0

    total = 100 * max(shape)
    supply, demand, fleet, product = (_split(rng, total, size, nets) for size in shape)
    supply, fleet = np.round(1.25 * supply), np.round(1.3 * fleet)
    if shared:
        demand = demand * rng.lognormal(0, 0.1, (batch, n))
        product = product / total * demand.sum(1, keepdims=True)
        cost, capacity, supply, fleet = cost[0], capacity[0], supply[0], fleet[0]
    return {
        "cost": cost,
        "margins": [supply, demand, fleet, product],
        "capacity": capacity,
        "senses": ["<=", "==", "<=", "=="],
    }


def _freight_rates(rng: np.random.Generator, shape: tuple[int, ...], nets: int) -> np.ndarray:
    m, n, p, q = shape
    offset = rng.uniform(0, 800, (nets, m, 1, 2)) - rng.uniform(0, 800, (nets, 1, n, 2))
    distance = np.linalg.norm(offset, axis=-1)[..., None, None]
    rate = rng.uniform(0.05, 0.2, (nets, 1, 1, p, 1))
    weight = rng.uniform(0.5, 2, (nets, 1, 1, 1, q))
    return np.round(distance * rate * weight + rng.uniform(2, 12, (nets, m, 1, p, q)), 2)


def _network(
    rng: np.random.Generator, shape: tuple[int, ...], batch: int, family: str
) -> dict[str, Any]:
    m, n, p, q = shape
    nets = 1 if family == "demand" else batch
    cost = _freight_rates(rng, shape, nets)
    capacity = rng.integers(20, 90, cost.shape) * (rng.random(cost.shape) > 0.2) * 1.0
    demand = rng.integers(20, 120, (nets, n, q)) * 1.0
    shares = rng.dirichlet(np.full(m, 8.0), (nets, q)).transpose(0, 2, 1)
    supply = np.ceil(1.3 * demand.sum(1, keepdims=True) * shares)
    fleet = np.ceil(1.3 * demand.sum((1, 2))[:, None] * rng.dirichlet(np.full(p, 8.0), nets))
    if family == "demand":
        demand = demand * rng.lognormal(0, 0.1, (batch, n, q))
        cost, capacity, supply, fleet = cost[0], capacity[0], supply[0], fleet[0]
    limits = [
        {"axes": (0, 3), "quantity": supply, "sense": "<="},
        {"axes": (1, 3), "quantity": demand, "sense": "=="},
        {"axes": (2,), "quantity": fleet, "sense": "<="},
    ]
    if family == "lanes":
        lanes = np.ceil(demand.sum(2)[:, None] * rng.uniform(2, 4, (nets, m, n)) / m)
        limits.append({"axes": (0, 1), "quantity": lanes, "sense": "<="})
    return {"cost": cost, "margins": [None] * 4, "capacity": capacity, "limits": limits}


def _sparse(rng: np.random.Generator, shape: tuple[int, ...], batch: int) -> dict[str, Any]:
    """About twelve open routes per line, with margins that some plan meets."""
    is_open = rng.random(shape) < 12 * sum(shape) / np.prod(shape)
    plan = rng.random((batch, *shape)) * is_open
    axes = range(1, plan.ndim)
    return {
        "cost": rng.uniform(1, 100, plan.shape),
        "margins": [plan.sum(tuple(b for b in axes if b != a)) for a in axes],
        "capacity": 5.0 * is_open,
    }
