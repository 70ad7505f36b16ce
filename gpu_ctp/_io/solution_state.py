"""A Solution as named arrays, and back. JSON and NPZ files hold these same names."""

from typing import Any

import numpy as np

from gpu_ctp._core.arrays import missing_as_infinite
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import parse_labels
from gpu_ctp._core.lines import check_shape, parse_lines
from gpu_ctp._core.problem import CellData, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution


def to_state(solution: Solution) -> dict[str, Any]:
    """Costs and capacities are kept where the batch shares them, and so for any single problem."""
    problem, results, labels = solution._on_host()
    lines = problem.lines
    state = {
        "shape": lines.shape,
        "is_batch": problem.is_batch,
        "backend": solution.backend,
        "method": solution.method,
        "senses": lines.senses,
        "shortfall_cost": lines.prices,
        "margins": problem.margin_rows(),
        "rounding": problem.rounding,
        **results.compacted().arrays(),
    }
    for name, data in ("cost", problem.cost), ("capacity", problem.capacity):
        if data.is_shared:
            state[name] = data.dense(np, np.inf)[0]
    if solution._given_labels:
        state |= {"axis_names": labels.axes, "members": labels.line_columns()[1]}
    return state


def from_state(state: dict[str, Any]) -> Solution:
    """JSON has null for both NaN and infinity; the field says which is meant."""
    shape = tuple(map(int, state["shape"]))
    check_shape(shape, "shape")
    split = parse_lines(shape, None, None).split
    senses, prices = np.array(state["senses"]), missing_as_infinite(state["shortfall_cost"])
    lines = parse_lines(shape, [own.tolist() for own in split(senses)], split(prices))
    count = len(state["status"])

    def cell_data(name: str) -> CellData:
        if name not in state:
            return CellData(np.broadcast_to(np.nan, (1, *shape)))
        return CellData(missing_as_infinite(state[name]).reshape(1, *shape))

    margins = split(np.array(state["margins"], float).reshape(count, lines.count))
    rounding, is_batch = tuple(map(float, state["rounding"])), bool(state["is_batch"])
    problem = Problem(
        lines, count, is_batch, cell_data("cost"), cell_data("capacity"), margins, rounding
    )

    template = Results.empty(count, lines.count, len(state["full_cells"])).arrays()
    results = Results(
        *(np.array(state[name], like.dtype).reshape(like.shape) for name, like in template.items())
    )
    _check_indices(results, problem)
    labels = None
    if "axis_names" in state:
        members = [own.tolist() for own in split(np.array(state["members"]))]
        labels = parse_labels(dict(zip(state["axis_names"], members, strict=True)), shape)
    return Solution(problem, results, str(state["backend"]), str(state["method"]), labels)


def _check_indices(results: Results, problem: Problem) -> None:
    """The kernel follows these in a warm start, so a damaged file must not get that far."""
    lines, pool = problem.lines, len(results.full_cells)
    ranges = [
        (results.status, len(Status)),
        (results.basis, lines.cells + 3 * lines.count),
        (results.full_cells, lines.cells),
        (results.full_count, lines.cells + 1),
        (results.full_start, pool + 1),
        (results.full_start + results.full_count, pool + 1),
    ]
    if all(((array >= 0) & (array < end)).all() for array, end in ranges):
        owner, positions = results.full_entries()
        if len(np.unique(owner * lines.cells + results.full_cells[positions])) == len(owner):
            return
    raise InputError("its stored plan is damaged; solve the model again")
