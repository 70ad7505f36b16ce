"""Purchases on random models, against HiGHS on the extensive form.

The models have up to 40 options, among them free ones and ones without an end, and shortfall prices
up to 1e7. Their units range over six orders of magnitude.
"""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import gpu_ctp
from bench.extensive_form import solve_extensive_form, stacked
from bench.statement import Array

TOLERANCE = 1e-6
_STRICT: Any = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Purchase(NamedTuple):
    arguments: dict[str, Any]
    options: list[dict[str, Any]]
    factors: Array  # per case: on each supply, on each demand, and on each plant's routes
    probability: Array
    budget: float
    risk: float


def draw_purchase(seed: int) -> Purchase:
    rng = np.random.default_rng(seed)
    plants, cities = rng.integers(2, 26), rng.integers(2, 16)
    unit, money = 10.0 ** rng.integers(-2, 5), 10.0 ** rng.integers(-3, 3)
    cost = rng.integers(1, 100, (plants, cities)) * money
    cost[(rng.random(cost.shape) < rng.uniform(0, 0.7)) & (cost > cost.min(axis=0))] = np.inf
    demand = rng.integers(5, 40, cities) * unit
    supply = np.round(rng.uniform(0, 2.2, plants) * demand.sum() / plants / unit) * unit
    capacity = rng.choice([0, 5, 12, 25, np.inf, np.inf, np.inf], cost.shape) * unit
    penalty = rng.choice([np.inf, 150 * money, 1e3, 1e5, 1e6, 1e7, 1e7])
    arguments = {"cost": cost, "margins": [supply, demand], "capacity": capacity}
    arguments |= {"senses": ["<=", "=="], "shortfall_cost": [None, penalty]}

    offers = [{"target": "quantity", "axis_0": str(plant)} for plant in range(plants)]
    offers += [
        {"target": "capacity", "axis_0": str(plant), "axis_1": str(city)}
        for plant, city in np.argwhere((cost < np.inf) & (capacity < np.inf))
    ]
    count, has_ends = min(rng.integers(1, 80), 40), rng.choice([0, 0.3, 0.8])
    options = [
        offers[offer]
        | {
            "option": f"o{offer}",
            "price": float(rng.integers(1, 30) * money * (rng.random() > 0.15)),
            "most": float(rng.integers(1, 40) * unit) if rng.random() < has_ends else np.inf,
        }
        for offer in rng.permutation(len(offers))[:count]
    ]
    cases = rng.choice([1, 1, 2, 4, 9])
    factors = rng.choice([1, 1, 1, 0.5, 0.8, 1.2, 1.5], (cases, 2 * plants + cities))
    factors[:, plants] = rng.choice([0.9, 1.2], cases)  # so that every case has a row
    budget = rng.choice([np.inf, np.inf, rng.integers(0, 800) * unit * money])
    probability = rng.dirichlet(np.ones(cases + 1))
    return Purchase(arguments, options, factors, probability, budget, rng.choice([0, 0, 0.5, 1]))


def _changes(purchase: Purchase) -> pl.DataFrame:
    plants, cities = purchase.arguments["cost"].shape
    changed = [
        {"target": target, axis: str(member), "change": "scale"}
        for target, axis, count in (
            ("quantity", "axis_0", plants),
            ("quantity", "axis_1", cities),
            ("capacity", "axis_0", plants),
        )
        for member in range(count)
    ]
    rows = [
        row
        | {"scenario": f"s{case}", "value": value, "probability": purchase.probability[case + 1]}
        for case, values in enumerate(purchase.factors)
        for row, value in zip(changed, values, strict=True)
        if value != 1
    ]
    return pl.DataFrame(rows, infer_schema_length=None)


def _futures(purchase: Purchase, bought: dict[str, Any] | None) -> Any:
    given = purchase.arguments
    (supply, demand), capacity = (
        (part.copy() for part in given["margins"]),
        given["capacity"].copy(),
    )
    if bought and bought["target"] == "quantity":
        supply[int(bought["axis_0"])] += 1
    elif bought:
        capacity[int(bought["axis_0"]), int(bought["axis_1"])] += 1
    problems = []
    for factors in np.vstack([np.ones(purchase.factors.shape[1]), purchase.factors]):
        of_supply, of_demand, of_routes = np.split(factors, [len(supply), -len(supply)])
        changed = {"margins": [supply * of_supply, demand * of_demand]}
        problems.append(given | changed | {"capacity": capacity * of_routes[:, None]})
    return stacked(problems)


def fault_of(seed: int) -> tuple[str | None, int]:
    """What is wrong with our purchase, if anything; and its rounds."""
    purchase = draw_purchase(seed)
    options = pl.DataFrame(purchase.options, infer_schema_length=None)
    price, most = options["price"].to_numpy(), options["most"].to_numpy()
    futures: Any = (
        _futures(purchase, None),
        [_futures(purchase, option) for option in purchase.options],
    )
    terms: Any = purchase.probability, price, most, purchase.budget, purchase.risk
    expected, _ = solve_extensive_form(*futures, *terms, **_STRICT)
    if np.isnan(expected):  # HiGHS cannot always meet those tolerances
        expected, _ = solve_extensive_form(*futures, *terms)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = gpu_ctp.run_invest(
            gpu_ctp.Model(**purchase.arguments),
            options,
            scenarios=_changes(purchase),
            budget=purchase.budget,
            risk=purchase.risk,
        )
    is_right = found.status == "infeasible"
    if not np.isnan(expected):
        amounts = np.array(list(found.buy.values()))
        is_right = (
            found.status == "optimal"
            and abs(found.objective - expected) <= TOLERANCE * expected
            and found.bound <= expected * (1 + TOLERANCE / 100)
            and price @ amounts <= purchase.budget * (1 + 1e-9)
            and bool(((amounts >= 0) & (amounts <= most)).all())
        )
    fault = (
        f"seed {seed}: {found.status} at {found.objective!r} over {found.bound!r}, not {expected!r}"
    )
    return None if is_right else fault, found.summary["rounds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    faults, rounds = 0, list[int]()
    for seed in range(given.first_seed, given.first_seed + given.models):
        fault, count = fault_of(seed)
        faults, rounds = faults + bool(fault), [*rounds, count]
        if fault:
            print(f"{fault}, after {count} rounds", flush=True)
    print(
        f"{given.models:,} models, {faults} wrong. "
        f"Rounds: median {np.median(rounds):g}, most {max(rounds)}."
    )
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
