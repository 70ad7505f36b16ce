"""Seeded batches of the kinds of input that break LP solvers. The soak and the tests share them."""

from collections.abc import Callable
from math import lcm, prod
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp import Status

Array = Any
Shape = tuple[int, ...]
Rng = np.random.Generator


class Drawn(NamedTuple):
    problem: dict[str, Any]  # the arguments of `solve`
    status: Status | None = None  # where the construction settles it
    fits_highs: bool = True  # whether HiGHS's absolute tolerances can judge it


KINDS: dict[str, Callable[[Rng, Shape], Drawn]] = {}


def kind(draw: Callable[[Rng, Shape], Drawn]) -> Callable[[Rng, Shape], Drawn]:
    KINDS[draw.__name__.replace("_", " ")] = draw
    return draw


def random_shape(rng: Rng, most_cells: int = 300) -> Shape:
    """Of 2 to 6 axes, some of length 1."""
    axes = int(rng.integers(2, 7))
    while prod(shape := tuple(rng.integers(1, 2 + 24 // axes, axes).tolist())) > most_cells:
        pass
    return shape


def _margins_of(plan: Array) -> list[Array]:
    axes = range(1, plan.ndim)
    return [plan.sum(tuple(b for b in axes if b != a)) for a in axes]


def sparse_plan(rng: Rng, full: Shape) -> Array:
    """Whole numbers. Many lines tie, and some are empty."""
    density = min(1.0, rng.uniform(0.5, 3) * sum(full[1:]) / prod(full[1:]))
    return rng.integers(1, 10, full) * (rng.random(full) < density) * 1.0


def planted(rng: Rng, full: Shape, plan: Array = None, cost: Array = None) -> dict[str, Any]:
    """A problem that `plan` solves, so it is feasible."""
    plan = sparse_plan(rng, full) if plan is None else plan
    room = np.where(rng.random(full) < rng.random(), np.inf, rng.integers(0, 4, full))
    cost = rng.integers(1, 100, full) * 1.0 if cost is None else cost
    return {"cost": cost, "margins": _margins_of(plan), "capacity": plan + room}


def _random_rules(rng: Rng, shape: Shape) -> dict[str, Any]:
    choices = ["==", "<=", ">="]
    senses = [rng.choice(choices, size if rng.random() < 0.4 else None) for size in shape]
    prices = [rng.integers(0, 150, size) if rng.random() < 0.4 else None for size in shape]
    return {"senses": [np.asarray(own).tolist() for own in senses], "shortfall_cost": prices}


# Each kind takes the full shape, with the batch axis first.


@kind
def mixed_senses(rng: Rng, full: Shape) -> Drawn:
    problem = planted(rng, full, cost=rng.integers(-10, 100, full) * 1.0)
    problem["margins"] = [own + (rng.random(own.shape) < 0.1) for own in problem["margins"]]
    problem["cost"][rng.random(full) < 0.05] = np.inf
    return Drawn(problem | _random_rules(rng, full[1:]))


@kind
def any_scale(rng: Rng, full: Shape) -> Drawn:
    problem, cost_unit, flow_unit = planted(rng, full), *10 ** rng.uniform(-12, 13, 2)
    margins = [own * flow_unit for own in problem["margins"]]
    scaled = {"cost": problem["cost"] * cost_unit, "capacity": problem["capacity"] * flow_unit}
    return Drawn(scaled | {"margins": margins}, Status.OPTIMAL, False)


@kind
def mixed_costs(rng: Rng, full: Shape) -> Drawn:
    return Drawn(planted(rng, full, cost=10 ** rng.uniform(-12, 15, full)), Status.OPTIMAL, False)


@kind
def mixed_margins(rng: Rng, full: Shape) -> Drawn:
    plan = sparse_plan(rng, full) * 10 ** rng.uniform(-12, 14, full)
    return Drawn(planted(rng, full, plan), Status.OPTIMAL, False)


@kind
def mixed_costs_and_margins(rng: Rng, full: Shape) -> Drawn:
    plan = sparse_plan(rng, full) * 10 ** rng.uniform(-12, 14, full)
    problem = planted(rng, full, plan, 10 ** rng.uniform(-12, 15, full))
    return Drawn(problem | _random_rules(rng, full[1:]), Status.OPTIMAL, False)


@kind
def big_m(rng: Rng, full: Shape) -> Drawn:
    huge = 10.0 ** rng.choice([6, 9, 12, 18, 30, 100, 300])
    cost = np.where(
        rng.random(full) < rng.uniform(0.1, 0.8), huge, rng.integers(1, 100, full) / 100
    )
    return Drawn(planted(rng, full, cost=cost), Status.OPTIMAL, False)


@kind
def huge_limits(rng: Rng, full: Shape) -> Drawn:
    """1e15 or 1e30 standing for "no limit"."""
    problem = planted(rng, full, cost=rng.integers(-20, 100, full) * 1.0)
    problem["capacity"] = np.minimum(problem["capacity"], 1e30)
    problem["margins"][0] = np.where(rng.random(full[:2]) < 0.5, 1e15, problem["margins"][0])
    return Drawn(problem | {"senses": ["<=", *["=="] * (len(full) - 2)]}, Status.OPTIMAL)


@kind
def negative_costs(rng: Rng, full: Shape) -> Drawn:
    return Drawn(planted(rng, full, cost=rng.normal(-1, 1, full)), Status.OPTIMAL)


@kind
def close_costs(rng: Rng, full: Shape) -> Drawn:
    """Differences that float32 cannot see."""
    return Drawn(planted(rng, full, cost=1e8 + rng.random(full)), Status.OPTIMAL)


@kind
def rounded_totals(rng: Rng, full: Shape) -> Drawn:
    dtypes: Any = rng.choice(["f4", "f8"], len(full) - 1)
    shares = [rng.random((full[0], n)).astype(own) for n, own in zip(full[1:], dtypes, strict=True)]
    margins = [own / own.sum(1, keepdims=True) for own in shares]
    return Drawn({"cost": rng.random(full, np.float32), "margins": margins}, Status.OPTIMAL, False)


@kind
def ties(rng: Rng, full: Shape) -> Drawn:
    """Assignment-like margins, with equal, two-valued or separable costs."""
    separable = np.tensordot(rng.random(len(full) - 1), np.indices(full)[1:], 1)
    cost = [np.ones(full), rng.integers(0, 2, full), separable][rng.integers(3)]
    margins = [np.full((full[0], size), lcm(*full[1:]) // size) for size in full[1:]]
    return Drawn({"cost": cost, "margins": margins}, Status.OPTIMAL)


@kind
def barely_feasible(rng: Rng, full: Shape) -> Drawn:
    plan = sparse_plan(rng, full) / 7
    return Drawn(planted(rng, full, plan) | {"capacity": plan}, Status.OPTIMAL)


@kind
def barely_infeasible(rng: Rng, full: Shape) -> Drawn:
    plan = rng.integers(1, 10, full) / 7
    capacity = plan * (1 - 10 ** rng.uniform(-11, -6))
    return Drawn(planted(rng, full, plan) | {"capacity": capacity}, Status.INFEASIBLE, False)


def _uneven_plan(rng: Rng, full: Shape) -> Array:
    """The members of each axis differ in size, as a city does from a village."""
    plan, spread = sparse_plan(rng, full) / 7, rng.uniform(2, 10) / (len(full) - 1)
    for axis in range(1, len(full)):
        own = [size if other in (0, axis) else 1 for other, size in enumerate(full)]
        plan = plan * 10 ** rng.uniform(0, spread, own)
    return plan


@kind
def uneven_lines(rng: Rng, full: Shape) -> Drawn:
    return Drawn(planted(rng, full, _uneven_plan(rng, full)), Status.OPTIMAL, False)


@kind
def small_line_barely_short(rng: Rng, full: Shape) -> Drawn:
    """The smallest source's routes lack a little room: less than the large lines' rounding."""
    plan = _uneven_plan(rng, full)
    plan.reshape(len(plan), -1)[:, 0] += 1  # so that some source has goods
    problem = planted(rng, full, plan)
    supply = problem["margins"][0]
    smallest = np.arange(len(plan)), np.where(supply > 0, supply, np.inf).argmin(axis=1)
    problem["capacity"][smallest] = plan[smallest] * (1 - 10 ** rng.uniform(-12, -9))
    return Drawn(problem, Status.INFEASIBLE, False)


@kind
def hidden_bottleneck(rng: Rng, full: Shape) -> Drawn:
    """Most lines have room alone, and yet many problems are infeasible."""
    problem = planted(rng, full, sparse_plan(rng, full))
    is_open = rng.random(full) < 2.5 * max(full[1:]) / prod(full[1:])
    return Drawn(problem | {"capacity": np.where(is_open, np.inf, 0)})


@kind
def unbounded_or_large(rng: Rng, full: Shape) -> Drawn:
    problem = planted(rng, full, cost=rng.integers(-1, prod(full[1:]), full) * 1.0)
    problem["capacity"] = np.minimum(problem["capacity"], rng.choice([1e6, 1e12, np.inf]))
    return Drawn(problem | {"senses": [">="] * (len(full) - 1)}, None, False)


@kind
def crowded_routes(rng: Rng, full: Shape) -> Drawn:
    """Capacities spread each line over many cells, with ties, empty lines and any senses."""
    plan = rng.integers(0, 3, full) * 1.0
    plan[:, rng.random(full[1]) < 0.2] = 0
    cost = rng.integers(rng.choice([-20, 0, 1000]), 1010, full) // rng.choice([1, 100]) * 1.0
    cost[rng.random(full) < rng.choice([0, 0.1])] = 1e6
    problem = planted(rng, full, plan, cost) | {"capacity": plan + rng.integers(0, 3, full)}
    return Drawn(problem | (_random_rules(rng, full[1:]) if rng.random() < 0.5 else {}))
