"""Seeded families of synthetic supply chains, with weights, hubs, stock and fixed costs.

`draw_chain(family, size, batch, seed)` returns the keyword arguments of `gpu_ctp.solve`. A size is
(plants, hubs, customers, products).
"""

from typing import Any

import numpy as np

CHAIN_FAMILIES = {
    "weights": "plants ship straight to customers; plant hours and fleet tonnes differ by product",
    "hubs": "plants, hubs and customers, with a limit on the volume through each hub",
    "stock": "one hubs network over four periods, with stock and its losses; only demand moves",
}
CHOICE_FAMILIES = {
    "sites": "one hubs network in which each hub has a fixed cost; only demand moves",
    "trucks": "one hubs network whose plants reach each hub in whole trucks; only demand moves",
    "charges": "plants and customers alone, with a fixed cost on every route",
}
_MODES, _PERIODS = 2, 4


def draw_chain(family: str, size: tuple[int, ...], batch: int, seed: int = 0) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    if family in ("hubs", "sites", "trucks"):
        return _hubs(rng, size, batch, family)
    return {"weights": _weights, "stock": _stock, "charges": _charges}[family](rng, size, batch)


def _distances(rng: np.random.Generator, places: int) -> np.ndarray:
    spots = rng.uniform(0, 800, (places, 2))
    return np.linalg.norm(spots[:, None] - spots, axis=-1)


def _shares(rng: np.random.Generator, total: Any, parts: int) -> np.ndarray:
    return np.ceil(np.multiply.outer(rng.dirichlet(np.full(parts, 8.0)), total))


def _weights(rng: np.random.Generator, size: tuple[int, ...], batch: int) -> dict[str, Any]:
    """Axes are plant, customer, mode, product."""
    plants, _, customers, products = size
    tonnes = rng.uniform(0.4, 2.5, products).round(2)
    hours = rng.uniform(0.5, 1.5, (plants, 1, 1, products)).round(2)
    distance = _distances(rng, plants + customers)[:plants, plants:, None, None]
    usual = distance * np.array([[0.12], [0.07]]) * tonnes + 8 * hours
    demand = rng.integers(20, 120, (batch, customers, products)) * 1.0
    units = 70.0 * customers
    return {
        "cost": (usual * rng.lognormal(0, 0.2, (batch, *usual.shape))).round(2),
        "margins": [None] * 4,
        "limits": [
            {"axes": (1, 3), "quantity": demand},
            {"axes": (0,), "quantity": _shares(rng, 1.15 * units * products, plants),
             "sense": "<=", "weight": hours},
            {"axes": (2,), "quantity": np.ceil(np.array([0.9, 0.4]) * units * tonnes.sum()),
             "sense": "<=", "weight": tonnes},
        ],
    }  # fmt: skip


def _hubs(
    rng: np.random.Generator, size: tuple[int, ...], batch: int, family: str = "hubs"
) -> dict[str, Any]:
    """Axes are from, to, mode, product. Places are the plants, the hubs and the customers."""
    plants, hubs, customers, products = size
    kind = np.repeat([0, 1, 2], size[:3])
    is_plant, is_hub, is_customer = (kind == k for k in range(3))
    tonnes, volume = rng.uniform(0.4, 2.5, (2, products)).round(2)
    rate = np.where(is_plant, 0.05, 0.15)[:, None, None, None] * np.array([[1], [0.7]])
    cost = _distances(rng, len(kind))[..., None, None] * rate * tonnes + rng.uniform(
        2, 6, rate.shape
    )
    is_open = (kind[:, None] + 1 == kind)[..., None, None] & (rng.random(cost.shape) > 0.15)

    def per_place(where: np.ndarray, values: np.ndarray, axis: int = 0) -> np.ndarray:
        padding = [(0, 0)] * values.ndim
        padding[axis] = int(where.argmax()), int(where[::-1].argmax())
        return np.pad(values, padding)

    usual = rng.integers(20, 120, (customers, products)) * 1.0
    demand = (usual * rng.lognormal(0, 0.1, (batch, customers, products))).round()
    total, spare = usual.sum(0), 2.5 if family == "sites" else 1.4
    by_product = np.ones(products, bool)
    throughput: dict[str, Any] = {
        "axes": (1,), "quantity": per_place(is_hub, _shares(rng, spare * total @ volume, hubs)),
        "sense": "<=", "where": is_hub, "weight": volume,
    }  # fmt: skip
    limits = [
        {"axes": (0, 3), "quantity": per_place(is_plant, _shares(rng, 1.3 * total, plants)),
         "sense": "<=", "where": np.outer(is_plant, by_product)},
        {"axes": (1, 3), "minus": (0, 3), "quantity": np.zeros((len(kind), products)),
         "where": np.outer(is_hub, by_product)},
        {"axes": (1, 3), "quantity": per_place(is_customer, demand, 1),
         "where": np.outer(is_customer, by_product)},
        throughput,
        {"axes": (2,), "quantity": np.ceil(np.array([2, 0.8]) * (total @ tonnes)),
         "sense": "<=", "weight": tonnes},
    ]  # fmt: skip
    if family == "hubs":
        cost = cost * rng.lognormal(0, 0.2, (batch, *cost.shape))
    if family == "sites":
        throughput["fixed_cost"] = (
            6 * throughput["quantity"] * rng.uniform(0.7, 1.3, len(kind))
        ).round()
    if family == "trucks":
        lanes, price = np.outer(is_plant, is_hub), rng.uniform(600, 1800, (len(kind),) * 2).round()
        limits.append({
            "axes": (0, 1), "quantity": 240.0 * 40 * lanes, "sense": "<=", "where": lanes,
            "weight": tonnes, "step": 240.0, "step_cost": price,
        })  # fmt: skip
    capacity = np.where(is_open, np.inf, 0)
    return {"cost": cost.round(2), "margins": [None] * 4, "capacity": capacity, "limits": limits}


def _stock(rng: np.random.Generator, size: tuple[int, ...], batch: int) -> dict[str, Any]:
    """Axes are from, to, mode, product, period and the period of arrival."""
    one = _hubs(rng, size, 1)
    supply, passing, demand, throughput, fleet = one["limits"]
    now, later = np.eye(_PERIODS, dtype=bool), np.eye(_PERIODS, k=1, dtype=bool)
    stays = np.diag(throughput["where"])[..., None, None] & (np.arange(_MODES) == 0)[:, None]
    is_stock = stays[..., None, None] & later
    is_move = (one["capacity"] > 0)[..., None, None] & now
    season = np.array([0.7, 0.9, 1.4, 1.1])
    moving = rng.lognormal(0, 0.1, (batch, *demand["quantity"].shape[1:], _PERIODS))

    def each_period(limit: dict[str, Any], period: int, **changes: Any) -> dict[str, Any]:
        repeated: dict[str, Any] = {key: np.repeat(limit[key][..., None], _PERIODS, -1)
               for key in ("quantity", "where") if key in limit}  # fmt: skip
        if "weight" in limit:
            repeated["weight"] = limit["weight"][:, None, None] * is_move
        return limit | repeated | {"axes": (*limit["axes"], period)} | changes

    return {
        "cost": np.where(is_stock, 3.0, one["cost"][0][..., None, None]),
        "margins": [None] * 6,
        "capacity": np.where(is_stock | is_move, np.inf, 0),
        "limits": [
            each_period(supply, 4),
            each_period(passing, 5, minus=(0, 3, 4), weight=np.where(is_stock, 0.98, 1)),
            each_period(
                demand, 5, quantity=(demand["quantity"][..., None] * season * moving).round()
            ),
            each_period(throughput, 5),
            each_period(fleet, 4),
        ],
    }


def _charges(rng: np.random.Generator, size: tuple[int, ...], batch: int) -> dict[str, Any]:
    _, sources, customers, _ = size
    demand = rng.integers(10, 40, (batch, customers)) * 1.0
    shares = rng.dirichlet(np.full(sources, 8.0), batch)
    return {
        "cost": rng.uniform(1, 8, (batch, sources, customers)).round(2),
        "margins": [np.ceil(1.1 * demand.sum(1, keepdims=True) * shares), demand],
        "senses": ["<=", "=="],
        "fixed_cost": rng.integers(10, 60, (sources, customers)) * 1.0,
    }
