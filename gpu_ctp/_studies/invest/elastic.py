"""Futures whose optimum is the least by which their lines must be missed."""

from dataclasses import replace

import numpy as np

from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.columns import Columns
from gpu_ctp._core.incidence import incidence_of_columns
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense, Problem


def made_elastic(problem: Problem) -> Problem:
    """Routes are free, and a line may fall short at a price of 1. With weights, carrying less does
    not help every line, so each also gets a cell after the routes by which it may be exceeded."""
    lines, data = problem.lines, problem.dense()
    prices, free = (
        np.where(np.isfinite(lines.prices), 0.0, 1.0),
        np.where(data.cost < np.inf, 0.0, np.inf),
    )
    if not lines.has_weights:
        of_cells = CellData(free.reshape(problem.count, *lines.routes.stored_shape))
        return replace(problem, lines=Lines(lines.incidence, lines.senses, prices), cost=of_cells)

    of_routes, is_first = (
        lines.incidence.columns(),
        np.arange(lines.incidence.entries)[:, None] == 0,
    )
    on_lines = np.where(is_first, np.arange(lines.count), lines.count).astype("i2")
    columns = Columns(
        np.hstack([of_routes.lines, on_lines]),
        np.hstack([of_routes.weights, -1.0 * (on_lines < lines.count)]),
        lines.count,
    )
    incidence = incidence_of_columns(columns)
    cost, capacity, minimum = (
        np.pad(rows, ((0, 0), (0, lines.count)), constant_values=filler)
        for rows, filler in (
            (free, 1.0),
            (data.capacity, np.inf),
            (data.least + np.zeros(free.shape), 0.0),
        )
    )
    return problem_of(
        Dense(Lines(incidence, lines.senses, prices), cost, capacity, minimum, data.quantity)
    )
