"""A problem with weights as the engines take it, and their results in the caller's units.

The engines' tolerances suit entries of about 1, so each line is multiplied by a power of two, which
rounds nothing. Its quantities come as one array, since there may be any number of limits.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.cell_data import as_float_rows
from gpu_ctp._core.incidence import WeightedIncidence
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.values import check_values

#: In powers of two. Steps this long leave everyday weights as they are.
_STEP, _LARGEST_WEIGHT, _LARGEST_SHIFT = 4, 20, 900


def for_engines(problem: Problem) -> Problem:
    if not problem.lines.has_weights:
        return problem
    (lines, factors), xp = _scaled_lines(problem.lines), problem.xp
    rows = problem.count if any(len(given) != 1 for given in problem.quantities) else 1
    quantity = xp.empty((rows, lines.count))
    for limit, span, given in zip(lines.limits, lines.slices, problem.quantities, strict=True):
        if not limit.weighting and given.size and given.min() < 0:  # the kernel takes any sign
            check_values(problem)
        quantity[:, span] = as_float_rows(given, xp)
    if factors is not None:
        with np.errstate(over="ignore"):  # the engines refuse what overflows
            quantity *= move(factors, xp)
    return replace(problem, lines=lines, quantities=[quantity])


def scale_back(results: Results, lines: Lines) -> None:
    """In place. `lines` are the caller's."""
    if not lines.has_weights or (factors := _scaled_lines(lines)[1]) is None:
        return
    xp = namespace(results.values)
    factors, logical = move(factors, xp), results.basis - lines.cells
    with np.errstate(all="ignore"):  # a problem that was refused has no results
        results.duals *= factors
        results.values /= xp.where(logical >= 0, factors[logical % lines.count], 1.0)


@lru_cache(maxsize=16)
def _scaled_lines(lines: Lines) -> tuple[Lines, Array | None]:
    incidence, factors = _scaled_incidence(lines.incidence)
    if factors is None:
        return lines, None
    return Lines(incidence, lines.senses, lines.prices / factors), factors


@lru_cache(maxsize=16)
def _scaled_incidence(incidence: WeightedIncidence) -> tuple[WeightedIncidence, Array | None]:
    """Brings the middle of each line's largest and smallest weight near to 1."""
    counts = incidence.table < incidence.count
    lines, powers = incidence.table[counts], np.log2(abs(incidence.weights[counts]))
    most, least = (np.full(incidence.count, end * 2.0 * _LARGEST_SHIFT) for end in (-1, 1))
    np.maximum.at(most, lines, powers)
    np.minimum.at(least, lines, powers)
    shift = np.maximum(
        _STEP * np.round((most + least) / 2 / _STEP), np.ceil(most) - _LARGEST_WEIGHT
    )
    if not shift.any():
        return incidence, None
    factors = 2.0 ** -shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)
    weights = incidence.weights * np.append(factors, 1.0)[incidence.table]
    return incidence.with_weights(weights), factors
