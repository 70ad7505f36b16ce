"""The small chain of `examples`, as tables to edit, and a judge that reads those on its own."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import linprog

import gpu_ctp

FOLDER = Path(__file__).parents[1] / "examples" / "chain"
AXES = "from", "to", "mode", "product", "period"
SWING = {"distribution": "uniform", "low": 0.6, "high": 1.5}
SHOCKS = [
    {"target": "cost_freight", "per": "mode", "factor": SWING},
    {"target": "cost", "per": "period", "factor": SWING},
    {"target": "capacity", "per": "from", "factor": SWING},
    {"target": "quantity", "axis": ["to", "product", "period"], "per": "to", "factor": SWING},
    {"target": "quantity", "measure": "tonnes", "axis": ["mode", "period"], "factor": SWING},
]


def tables(profit=False):
    routes, limits = (pl.read_csv(FOLDER / f"{name}.csv") for name in ("routes", "limits"))
    routes = routes.with_columns(pl.col(pl.Int64).cast(float), pl.col("yield").fill_null(1))
    if profit:
        is_sold = pl.col("to").is_in(["Rouen", "Reims"])
        routes = routes.with_columns(revenue=pl.when(is_sold).then(30.0))
    return routes, limits.with_columns(pl.col("quantity").cast(float))


def model(profit=False):
    return gpu_ctp.model_from_frames(*tables(profit))


def edited(table, column, value, **where):
    matches = pl.all_horizontal(pl.lit(True), *(pl.col(k) == v for k, v in where.items()))
    return table.with_columns(pl.when(matches).then(value).otherwise(column).alias(column))


def judged(routes, limits):
    """HiGHS's optimum, from the rows as docs/formats.md describes them."""
    routes, lines = routes.to_dicts(), {}
    hubs = {own["from"] for own in routes} & {own["to"] for own in routes}
    for row in sorted(limits.to_dicts(), key=lambda row: "*" not in row.values()):
        named, found = [key for key in ("at", *AXES) if row[key]], defaultdict(dict)
        for index, route in enumerate(routes):
            weight = (route[row["measure"]] or 0) if row["measure"] else 1
            sides = [(route, weight)]
            if row["at"]:
                arrival = {"at": route["to"], "period": route["to_period"] or route["period"]}
                share = 1 if route["yield"] is None else route["yield"]
                sides = [(route | arrival, share), (route | {"at": route["from"]}, -1)]
            for end, weight in sides:
                is_hub = row["at"] != "*" or end["at"] in hubs
                if is_hub and all(row[key] in ("*", end[key]) for key in named):
                    line = found[row["measure"], *((key, end[key]) for key in named)]
                    line[index] = line.get(index, 0) + weight
        lines |= {key: (row, line) for key, line in found.items()}

    rows = [row for row, _ in lines.values()]
    matrix = [[line.get(i, 0) for i in range(len(routes))] for _, line in lines.values()]
    cost = [
        sum((own[key] or 0) * (key[:4] == "cost") for key in own if key[:4] == "cost")
        - (own.get("revenue") or 0)
        for own in routes
    ]
    bounds = [(0, own["capacity"]) for own in routes]
    bounds += [
        (0, None if row["shortfall_cost"] or row["sense"] == "at most" else 0) for row in rows
    ]
    found = linprog(
        cost + [row["shortfall_cost"] or 0 for row in rows],
        A_eq=np.hstack([matrix, np.eye(len(rows))]),
        b_eq=[row["quantity"] for row in rows],
        bounds=bounds,
    )
    return np.nan if found.status else found.fun * (-1 if "revenue" in routes[0] else 1)
