"""Further solves that show why one problem is infeasible, and by how much."""

from dataclasses import replace

import numpy as np

from gpu_ctp._backends import driver
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status

#: Cells, and entries of inverses, to solve in all while narrowing a conflict: a second's worth.
_NARROWING_BUDGET = 5_000_000


def _solve_relaxed(problem: Problem, senses: Array, prices: Array) -> tuple[Results, Lines]:
    """With every open route free of charge."""
    data, lines = problem.dense(), Lines(problem.lines.incidence, senses, prices)
    relaxed = replace(
        problem,
        lines=lines,
        cost=CellData(np.where(data.cost < np.inf, 0.0, np.inf)),
        capacity=CellData(data.capacity),
        minimum=None if data.minimum is None else CellData(data.minimum),
        quantities=[to_host(quantity) for quantity in problem.quantities],
        device=None,
    )
    return driver.run(relaxed, "auto", Options("auto")).results, lines


def least_shortfall(problem: Problem) -> Array:
    """Per line, shortfalls of the least sum that allow a plan. Priced lines fall short freely. A
    hub or a supply may not, as that would make goods from nothing."""
    is_priced = np.isfinite(problem.lines.prices)
    asks_nothing = problem.lines.is_weighted & (problem.quantity_rows()[0] <= 0)
    prices = np.select([is_priced, asks_nothing], [0.0, np.inf], 1.0)
    results, lines = _solve_relaxed(problem, problem.lines.senses, prices)
    if results.status[0] != Status.OPTIMAL:
        return np.full(lines.count, np.nan)
    return results.shortfall(lines)[0] * ~is_priced


def count_once(lines: Lines, shortfall: Array) -> float:
    """A unit that is not shipped is missed by a line of each limit, so limits are not added up."""
    return float(np.max([of_limit.sum() for of_limit in lines.split(shortfall)]))


def narrow_conflict(problem: Problem, ray: Array) -> tuple[Array, Array]:
    """The mask of a small set of lines that cannot all hold, and a Farkas ray for those alone.

    Lines are dropped for as long as the rest stay infeasible: first all that the ray leaves out,
    then whole limits, then one at a time.
    """
    lines = problem.lines
    kept, every = np.ones(lines.count, bool), np.arange(lines.count)
    trials = [np.flatnonzero(ray == 0), *lines.split(every), *every[:, None]]
    solves_left = _NARROWING_BUDGET // (lines.cells + lines.count**2 // 4)
    for dropped in trials:
        if not kept[dropped].any() or (solves_left := solves_left - 1) < 0:
            continue
        trial = kept.copy()
        trial[dropped] = False
        senses, prices = np.where(trial, lines.senses, ">="), np.where(trial, lines.prices, 0.0)
        results, _ = _solve_relaxed(problem, senses, prices)
        if results.status[0] == Status.INFEASIBLE:
            kept, ray = trial, results.duals[0]
    return kept if solves_left >= 0 else ray != 0, ray
