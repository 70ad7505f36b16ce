"""Whole-number plans by branch and bound (Land and Doig, 1960; Dakin, 1965), depth first."""

from collections.abc import Callable
from copy import copy
from math import ceil, floor, inf
from typing import Any

import numpy as np

from cpu_reference._problem import Array, Number, Problem


def search(problem: Problem, solve: Callable[[Problem], Any]) -> Any:
    """`problem` is in fractions, and `solve` gives the Result of one without the condition. Returns
    the best node's, or None if there is no whole plan."""
    quantity = np.concatenate(problem.margins)
    unpriced = problem.prices == inf
    is_whole = True if problem.weights is None else (problem.weights % 1 == 0).all(axis=1)
    senses = np.where(is_whole, problem.senses, "")  # only such a line's flow is a whole number
    if any(amount % 1 for amount in quantity[unpriced & (senses == "==")]):
        return None
    quantity = np.where(senses == "<=", _each(floor, quantity), quantity)
    quantity = np.where(unpriced & (senses == ">="), _each(ceil, quantity), quantity)
    low, high = _each(ceil, problem.least), _each(floor, problem.least + problem.capacity)

    # If fractions can earn without end, so can any whole plan.
    is_unbounded = solve(problem.restricted(low, high, quantity)).status == "unbounded"
    if is_unbounded:
        problem = copy(problem)
        problem.cost = 0 * problem.cost
    if problem.weights is None:  # only a cell that earns carries more than every quantity
        enough = np.maximum(low, ceil(max(quantity)))
        high = np.where(problem.cost < 0, high, np.minimum(high, enough))

    best, waiting = None, [(low, high)]
    while waiting and not (best and is_unbounded):
        low, high = waiting.pop()
        node = solve(problem.restricted(low, high, quantity))
        if node.status != "optimal" or (best and node.objective >= best.objective):
            continue
        flows = node.plan.ravel()
        cell = max(range(len(flows)), key=lambda i: abs(flows[i] - round(flows[i])))
        if flows[cell] % 1 == 0:
            best = node
            continue
        raised, lowered = low.copy(), high.copy()
        raised[cell], lowered[cell] = ceil(flows[cell]), floor(flows[cell])
        branches = [(low, lowered), (raised, high)]
        waiting += branches if flows[cell] % 1 > 0.5 else branches[::-1]
    if best and is_unbounded:
        return type(best)("unbounded")
    return best


def _each(rounding: Callable[[Number], int], values: Array) -> Array:
    return np.array(
        [value if value == inf else rounding(value) + 0 * value for value in values], object
    )
