"""A synthetic drinks company of any size, as its two tables.

`python -m bench.company FOLDER` writes the one of `gpu-ctp example --kind chain`.
"""

import sys
from itertools import pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

Row = dict[str, Any]


class Company(NamedTuple):
    plants: list[str]
    depots: list[str]
    customers: list[str]
    products: list[str]
    modes: list[str]  # the first is by road, and alone reaches the customers
    rents: tuple[int, ...] = ()  # of the depots


EXAMPLE = Company(
    ["Lille", "Lyon", "Nantes"],
    ["Paris DC", "Dijon DC", "Albi DC", "Laval DC"],
    [
        "Bordeaux",
        "Caen",
        "Limoges",
        "Marseille",
        "Metz",
        "Nice",
        "Orleans",
        "Reims",
        "Rennes",
        "Tours",
    ],
    ["water", "juice", "cider"],
    ["truck", "rail"],
    (30_000, 24_000, 20_000, 26_000),
)
#: Roughly, in km east and north.
_SPOTS = {
    "Lille": (400, 840), "Lyon": (540, 300), "Nantes": (60, 470), "Paris DC": (350, 650),
    "Dijon DC": (550, 480), "Albi DC": (310, 90), "Bordeaux": (130, 200), "Caen": (150, 690),
    "Limoges": (270, 310), "Marseille": (590, 30), "Metz": (630, 680), "Nice": (740, 80),
    "Orleans": (320, 540), "Reims": (470, 690), "Rennes": (50, 570), "Tours": (230, 480),
    "Laval DC": (120, 560),
}  # fmt: skip
_SEASON = {"Q1": 0.8, "Q2": 1.05, "Q3": 1.35, "Q4": 0.8}
#: By mode: per tonne its price for a km and for loading, and its kg of CO2 for a km.
_FREIGHT = [(0.09, 0, 0.08), (0.055, 19, 0.015), (0.04, 27, 0.03)]
_DEPOTS_PER_CUSTOMER, _CO2_PER_TONNE = 3, 33


def numbered(plants: int, depots: int, customers: int, products: int) -> Company:
    counts = {"plant": plants, "depot": depots, "customer": customers, "product": products}
    names: Any = ([f"{kind} {i + 1}" for i in range(count)] for kind, count in counts.items())
    return Company(*names, modes=["truck", "rail", "barge"])  # type: ignore[misc]


def write_company(folder: Path, company: Company) -> None:
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    tonnes = dict(
        zip(company.products, rng.uniform(0.6, 1, len(company.products)).round(1), strict=True)
    )
    tables = {"routes": _routes(rng, company, tonnes), "limits": _limits(rng, company, tonnes)}
    titles = {
        "routes": "from to mode product period to_period cost_making cost_freight cost_storage "
        "capacity yield hours tonnes co2",
        "limits": "at from to mode product period measure sense quantity shortfall_cost "
        + "fixed_cost " * bool(company.rents)
        + "note",
    }
    for name, rows in tables.items():
        frame = pl.DataFrame(rows, infer_schema_length=None).select(titles[name].split())
        frame.write_csv(folder / f"{name}.csv")


def _routes(rng: np.random.Generator, company: Company, tonnes: dict[str, float]) -> list[Row]:
    places = [*company.plants, *company.depots, *company.customers]
    spots = {place: np.array(_SPOTS.get(place, rng.uniform(0, 800, 2))) for place in places}

    def km(start: str, end: str) -> float:
        return 1.25 * float(np.linalg.norm(spots[start] - spots[end]))

    def trips(start: str, end: str, mode: int, name: str, **more: float) -> list[Row]:
        per_km, loading, co2 = _FREIGHT[mode]
        numbers = {
            "cost_freight": round(tonnes[name] * (per_km * km(start, end) + loading), 1),
            "tonnes": tonnes[name],
            "co2": round(tonnes[name] * co2 * km(start, end), 1),
        }
        route = {"from": start, "to": end, "mode": company.modes[mode], "product": name}
        return [route | {"period": period} | numbers | more for period in _SEASON]

    rows = []
    for plant, (position, name) in product(company.plants, enumerate(company.products)):
        making = round((40 + 25 * position) * rng.uniform(0.9, 1.1), 1)
        hours = round((0.5 + 0.2 * position) * rng.uniform(0.85, 1.15), 2)
        for depot, mode in product(company.depots, range(len(company.modes))):
            rows += trips(plant, depot, mode, name, cost_making=making, hours=hours)
    for customer, name in product(company.customers, company.products):
        nearest = sorted(company.depots, key=lambda depot, end=customer: km(depot, end))  # type: ignore[misc]
        for depot in nearest[: min(_DEPOTS_PER_CUSTOMER, len(nearest) - 1)]:
            rows += trips(depot, customer, 0, name)
    for depot, name, (period, later) in product(
        company.depots, company.products, pairwise(_SEASON)
    ):
        stock = {"from": depot, "to": depot, "mode": "-", "product": name, "period": period}
        stock |= {"to_period": later}
        spoils = {"yield": 0.96} if name == company.products[1] else {}
        rows.append(stock | {"cost_storage": 6.0, "capacity": 15 * len(company.customers)} | spoils)
    return rows


def _limits(rng: np.random.Generator, company: Company, tonnes: dict[str, float]) -> list[Row]:
    usual = rng.integers(30, 110, (len(company.customers), len(company.products)))
    hours = usual.sum(axis=0) @ (0.5 + 0.2 * np.arange(len(company.products)))
    weight = usual.sum(axis=0) @ np.array([*tonnes.values()])

    def at_most(quantity: float, measure: str, note: str, **named: str) -> Row:
        rule = {"measure": measure, "sense": "at most", "quantity": int(round(quantity, -1))}
        return named | rule | {"note": note}

    balance = {"sense": "exactly", "quantity": 0, "note": "each depot passes on what it gets"}
    opening = {"sense": "exactly", "quantity": -120, "note": "opening stock"}
    rows: list[Row] = [
        {"at": "*", "product": "*", "period": "*"} | balance,
        {"at": company.depots[0], "product": company.products[0], "period": "Q1"} | opening,
    ]
    for plant in company.plants:
        share = 1.1 * rng.uniform(0.8, 1.2) / len(company.plants)
        rows.append(at_most(share * hours, "hours", "bottling line", **{"from": plant}, period="*"))
    for depot in company.depots:
        share = 1.9 / (len(company.depots) - bool(company.rents))  # so that one could close
        rows.append(
            at_most(share * weight, "tonnes", "loading bays", **{"from": depot}, period="*")
        )
    for depot, rent in zip(company.depots, company.rents, strict=False):
        rows.append({"from": depot, "sense": "at most", "fixed_cost": rent, "note": "rent"})
    for mode in company.modes[1:]:
        rows.append(at_most(0.3 * weight, "tonnes", "booked", mode=mode, period="*"))
    rows.append(at_most(_CO2_PER_TONNE * weight * sum(_SEASON.values()), "co2", "kg in the year"))
    for (i, customer), (j, name), (period, season) in product(
        enumerate(company.customers), enumerate(company.products), _SEASON.items()
    ):
        demand = {
            "sense": "exactly",
            "quantity": round(usual[i, j] * season),
            "shortfall_cost": 250 + 40 * j,
        }
        rows.append({"to": customer, "product": name, "period": period} | demand)
    return rows


if __name__ == "__main__":
    write_company(Path(sys.argv[1]), EXAMPLE)
