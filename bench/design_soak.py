"""Choices made once for several futures, on random models, against HiGHS on the extensive form.

The models have rents on plants, trucks on lanes, fixed costs and minimums on routes, a count, and
options with and without fixed costs of their own.
"""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import scipy.sparse as sp
from scipy import optimize

import gpu_ctp
from bench.choice_judge import Choosing
from bench.invest_soak import TOLERANCE
from bench.statement import Array

Problem = dict[str, Any]


class Design(NamedTuple):
    arguments: Problem
    options: Array  # per plant: the price, the most and the fixed cost of more supply
    factors: Array  # per future, the base first: on each supply, and on each demand
    probability: Array
    budget: float
    risk: float


def draw_design(seed: int) -> Design:
    rng = np.random.default_rng(seed)
    plants, cities, cases = rng.integers(2, 6), rng.integers(2, 6), rng.choice([1, 2, 5])
    unit, money = 10.0 ** rng.integers(-1, 3), 10.0 ** rng.integers(-2, 2)

    def prices(most: int, shape: Any, share: float) -> Array:
        drawn = rng.integers(1, most, shape) * unit * money
        return np.where(rng.random(shape) < share, drawn, np.nan)

    demand, lanes = rng.integers(5, 40, cities) * unit, (plants, cities)
    supply = np.ceil(rng.uniform(0.5, 3.5, plants) * demand.sum() / plants / unit) * unit
    rent = np.append(500 * unit * money, prices(1500, plants - 1, 0.8))
    limits = [{"axes": (0,), "quantity": supply, "sense": "<=", "fixed_cost": rent}]
    arguments = {"cost": rng.integers(1, 60, lanes) * money, "margins": [None, demand]}
    arguments |= {"shortfall_cost": [None, rng.choice([np.inf, 150, 1e4]) * money]}
    if rng.random() < 0.4 and not np.isnan(price := prices(200, lanes, 0.3)).all():
        trucks = {"step": np.where(np.isnan(price), np.nan, 12 * unit), "step_cost": price}
        limits.append(
            {"axes": (0, 1), "quantity": np.full(lanes, 55 * unit), "sense": "<="} | trucks
        )
    if rng.random() < 0.4:
        fixed = arguments["fixed_cost"] = prices(300, lanes, 0.5)
        arguments["minimum"] = rng.choice([0, 0, 3], lanes) * unit * (fixed > 0)
    if rng.random() < 0.3:
        count = {"quantity": float(rng.integers(1, 6)), "sense": rng.choice(["<=", "=="]).item()}
        limits.append({"axes": (), "count": True} | count)

    most = rng.integers(1, 40, plants) * unit * (rng.random(plants) < rng.choice([0, 0.7]))
    options = np.array([rng.integers(0, 20, plants) * money, most, prices(200, plants, 0.5)])
    factors = rng.choice([1, 1, 1, 0.5, 0.8, 1.3], (cases + 1, plants + cities))
    factors[0], factors[1:, -1] = 1, rng.choice([0.9, 1.2], cases)  # so that every case has a row
    budget = rng.choice([np.inf, rng.integers(0, 400) * unit * money]) if most.any() else np.inf
    terms = rng.dirichlet(np.ones(cases + 1)), budget, rng.choice([0, 0, 0.5, 1])
    return Design(arguments | {"limits": limits}, options, factors, *terms)


def by_highs(design: Design) -> float:
    """The optimum, or NaN. The columns that all futures share are the options' amounts and
    switches, the model's choices, the VaR and each future's excess over it."""
    given, (price, most, fixed) = design.arguments, np.nan_to_num(design.options)
    plants, count, supply = len(price), len(design.factors), given["limits"][0]
    choices = len(Choosing(given).choices)
    made, first_excess = slice(2 * plants, 2 * plants + choices), 2 * plants + choices + 1
    width = first_excess + count
    rules = np.zeros((plants + 1, width))
    rules[:-1, : made.start] = np.hstack([np.eye(plants), -np.diag(most)])
    rules[-1, : made.start] = np.append(price, fixed)
    cost = rules[-1].copy()
    cost[made.stop :] = design.risk * np.append(1, design.probability / 0.05)
    low, high = np.zeros(width), np.full(width, np.inf)
    low[made.stop], high[: made.start] = -np.inf, np.append(most, np.ones(plants))
    columns: list[Any] = [(cost, low, high)]
    sides = [(np.full(plants + 1, -np.inf), np.append(np.zeros(plants), design.budget))]
    shared, own = [rules], [np.zeros((plants + 1, 0))]

    for at, (factors, weight) in enumerate(zip(design.factors, design.probability, strict=True)):
        of_supply, of_demand = np.split(factors, [plants])
        # With every option bought in full; the rows below hold it to what is bought.
        limits = [supply | {"quantity": (supply["quantity"] + most) * of_supply}]
        changed = {"margins": [None, given["margins"][1] * of_demand]}
        stated = Choosing(given | changed | {"limits": limits + given["limits"][1:]})
        flat, cells = stated.flatten(), len(stated.cells)
        is_own = np.ones(len(flat.whole), bool)
        is_own[cells : cells + choices] = False
        sent = np.zeros((plants, len(is_own)))
        sent[stated.cells // len(of_demand), np.arange(cells)] = 1
        matrix = np.vstack([flat.matrix.toarray(), sent, flat.cost[0]])
        joint = np.zeros((len(matrix), width))
        joint[:, made], joint[-plants - 1 : -1, :plants] = matrix[:, ~is_own], -np.diag(of_supply)
        joint[-1, [made.stop, first_excess + at]] = -1
        shared, own = [*shared, joint], [*own, matrix[:, is_own]]
        upper = np.concatenate([flat.row_upper[0], supply["quantity"] * of_supply, [0]])
        sides.append((np.append(flat.row_lower[0], np.full(plants + 1, -np.inf)), upper))
        weighted = (1 - design.risk) * weight * flat.cost[0]
        cost[made], high[made] = cost[made] + weighted[~is_own], flat.capacity[0, ~is_own]
        columns.append([row[is_own] for row in (weighted, flat.minimum[0], flat.capacity[0])])

    cost, low, high = map(np.concatenate, zip(*columns, strict=True))
    matrix = sp.hstack([sp.csr_array(np.vstack(shared)), sp.block_diag(own)])
    result = optimize.milp(
        cost,
        integrality=np.isin(np.arange(len(cost)), range(plants, made.stop)),
        bounds=optimize.Bounds(low, high),
        constraints=optimize.LinearConstraint(
            matrix, *map(np.concatenate, zip(*sides, strict=True))
        ),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert result.status in (0, 2), result.message
    return result.fun if result.status == 0 else np.nan


def fault_of(seed: int) -> str | None:
    design = draw_design(seed)
    price, most, fixed = design.options
    plants = [str(plant) for plant in range(len(most))]
    columns = {"option": plants, "axis_0": plants, "price": price, "most": most}
    options = pl.DataFrame(columns | {"target": "quantity", "fixed_cost": fixed}, nan_to_null=True)
    named = [{"axis_0": plant} for plant in plants]
    named += [{"axis_1": str(city)} for city in range(len(design.arguments["margins"][1]))]
    changes = [
        {"scenario": f"s{case}", "target": "quantity", "change": "scale", "value": value}
        | {"probability": design.probability[case], **line}
        for case, values in enumerate(design.factors)
        for line, value in zip(named, values, strict=True)
        if value != 1
    ]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            model = gpu_ctp.Model(**design.arguments)
        except gpu_ctp.InputError as error:
            return f"seed {seed}: {error}"
        found = gpu_ctp.run_invest(
            model,
            options.filter(pl.col("most") > 0) if most.any() else None,
            scenarios=pl.DataFrame(changes, infer_schema_length=None),
            budget=design.budget if design.budget < np.inf else None,
            risk=design.risk,
        )
    expected = by_highs(design)
    is_right = found.status == "infeasible"
    if not np.isnan(expected):
        is_right = found.status == "optimal" and found.bound <= expected * (1 + TOLERANCE)
        is_right = is_right and abs(found.objective - expected) <= TOLERANCE * expected
    fault = f"{found.status} at {found.objective!r} over {found.bound!r}, not {expected!r}"
    return None if is_right else f"seed {seed}: {fault}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    given, faults = parser.parse_args(), 0
    for seed in range(given.first_seed, given.first_seed + given.models):
        if fault := fault_of(seed):
            faults += 1
            print(fault, flush=True)
    print(f"{given.models:,} models, {faults} wrong.")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
