"""Seeded batches with fixed costs, steps, counts, and whole numbers on some routes. Each is a batch
of another kind, with some of those added."""

from typing import Any

import numpy as np

from bench.chain_kinds import CHAIN_KINDS
from bench.hard_kinds import Array, Drawn, Rng, Shape
from bench.network_kinds import random_axes
from bench.statement import Statement, batch_size
from gpu_ctp._model.chains import CHOICE_FAMILIES, draw_chain
from gpu_ctp._model.families import draw

Problem = dict[str, Any]
_PLAIN = "loose", "tight"
BASES = [*CHOICE_FAMILIES, *_PLAIN, *CHAIN_KINDS]


def draw_choices(base: str, rng: Rng, shape: Shape, batch: int) -> Drawn:
    seed = int(rng.integers(2**31))
    if base in CHOICE_FAMILIES:
        size = tuple(rng.integers((1, 2, 2, 1), (4, 6, 9, 3)).tolist())
        return Drawn(draw_chain(base, size, batch, seed))
    if base in _PLAIN:
        drawn = Drawn(draw(base, shape, batch, seed))
    else:
        drawn = CHAIN_KINDS[base](rng, (batch, *shape))
    return Drawn(with_choices(rng, drawn.problem), None, drawn.fits_highs)


def with_choices(rng: Rng, problem: Problem) -> Problem:
    lp = Statement(problem, batch_size(problem))
    problem = problem | {"limits": list(problem.get("limits", ()))}
    flow = max(float(np.median(abs(lp.quantity))), 4.0)
    additions = [_charged_routes, _charged_lines, _steps, _whole_routes]
    for at in np.sort(rng.permutation(len(additions))[: rng.integers(1, 4)]):
        additions[at](rng, problem, lp, flow)
    for limit in problem["limits"]:  # only a line with a choice may be unlimited
        is_plain = np.isnan(limit.get("fixed_cost", np.nan)) & np.isnan(limit.get("step", np.nan))
        is_ample = is_plain & (limit["quantity"] == np.inf)
        limit["quantity"] = np.where(is_ample, np.ceil(20 * flow), limit["quantity"])
    if rng.random() < 0.3:
        _count(rng, problem, lp)
    if rng.random() < 0.8:  # or some fixed costs would be refused
        given = np.inf if problem.get("capacity") is None else problem["capacity"]
        problem["capacity"] = np.where(given == np.inf, np.ceil(40 * flow), given)
    return problem


def _prices(rng: Rng, shape: Shape, flow: float) -> Array:
    """About one in ten is free, and some are not there."""
    prices = np.round(
        rng.uniform(0, 30 * flow, shape) * (rng.random(shape) > 0.1), rng.choice([0, 2])
    )
    is_there = rng.random(shape) < rng.choice([0.3, 1])
    return np.where(is_there | (np.arange(is_there.size) == 0).reshape(shape), prices, np.nan)


def _charged_routes(rng: Rng, problem: Problem, lp: Statement, flow: float) -> None:
    fixed = problem["fixed_cost"] = _prices(rng, lp.shape, flow / 3)
    if rng.random() < 0.3:
        problem["fixed_cost"] = fixed * rng.choice([0.5, 1, 2], (lp.count, *lp.shape))
    if rng.random() < 0.4:
        least = np.minimum(rng.choice([0, 0.1, 0.5], lp.cost.shape) * flow, lp.capacity)
        problem["minimum"] = np.where(np.isnan(fixed.ravel()), lp.minimum, least).reshape(
            -1, *lp.shape
        )


def _some_limit(rng: Rng, problem: Problem, lp: Statement, flow: float) -> Problem:
    """One of the problem's, or a new one."""
    limits = problem["limits"]
    if limits and rng.random() < 0.6:
        at = rng.integers(len(limits))
        limits[at] = dict(limits[at])
        return limits[at]
    axes = random_axes(rng, lp.shape)
    quantity = np.ceil(rng.choice([np.inf, 3, 8], lp.sizes(axes)) * flow)
    limits.append({"axes": axes, "quantity": quantity, "sense": "<="})
    return limits[-1]


def _charged_lines(rng: Rng, problem: Problem, lp: Statement, flow: float) -> None:
    limit = _some_limit(rng, problem, lp, flow)
    limit["fixed_cost"] = _prices(rng, lp.sizes(limit["axes"]), flow)


def _steps(rng: Rng, problem: Problem, lp: Statement, flow: float) -> None:
    limit = _some_limit(rng, problem, lp, flow)
    cost = limit["step_cost"] = _prices(rng, lp.sizes(limit["axes"]), flow / 2)
    sizes = np.ceil(rng.uniform(0.3, 2, cost.shape) * flow * 4) / 4
    limit["step"] = np.where(np.isnan(cost), np.nan, sizes)


def _whole_routes(rng: Rng, problem: Problem, lp: Statement, flow: float) -> None:
    problem["integer"] = True if rng.random() < 0.2 else rng.random(lp.shape) < 0.4


def _count(rng: Rng, problem: Problem, lp: Statement) -> None:
    given = [problem.get("fixed_cost", np.nan)]
    given += [own.get(key, np.nan) for own in problem["limits"] for key in ("fixed_cost", "step")]
    choices = sum(np.count_nonzero(~np.isnan(own)) for own in given[1:])
    axes: tuple[int, ...] = ()
    if "fixed_cost" in problem:
        is_charged = ~np.isnan(problem["fixed_cost"]).reshape(-1, *lp.shape)[0]
        choices += is_charged.sum()
        axes = (0,) if is_charged.all() and rng.random() < 0.5 else ()
    if choices:
        quantity = rng.integers(
            1, max(int(choices // np.prod(lp.sizes(axes))), 1) + 1, lp.sizes(axes)
        )
        sense = rng.choice(["<=", "<=", "==", ">="]).item()
        count = {"axes": axes, "quantity": quantity * 1.0, "sense": sense, "count": True}
        problem["limits"].append(count)
