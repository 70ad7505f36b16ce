"""Which prices of one optimal problem are true rates, and which are only bounds.

Changing a quantity or a capacity moves the basic variables along a column of the basis's inverse.
The price is the true rate if they can all follow. A basic variable that is already at a bound may
be unable to: the optimum is *degenerate*, and the price only bounds the rate.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.results import Results
from gpu_ctp._core.tolerances import PIVOT

BOUND, TIED = "bound", "tied"
MEANINGS = {
    BOUND: "the plan is degenerate here, so the true rate may be worse",
    TIED: "this line cannot move alone; add the prices of all that move",
}
_ROWS_AT_ONCE = 128


def line_notes(problem: Problem, results: Results) -> Array:
    notes = np.full(problem.lines.count, None, object)
    for rows, _, _ in _stuck_rows(problem, results):
        notes[(abs(rows) > PIVOT).any(axis=0)] = BOUND
    for tie in problem.lines.ties():
        notes[tie.first] = notes[tie.second] = TIED
    return notes


def route_notes(problem: Problem, results: Results, cells: Array, savings: Array) -> Array:
    """For full routes. A saving of zero is exact, as more capacity never costs."""
    notes, columns = np.full(len(cells), None, object), problem.lines.incidence.columns(cells)
    for rows, at_lower, at_upper in _stuck_rows(problem, results):
        fall = columns.dot(rows)
        is_blocked = ((fall > PIVOT) & at_lower[:, None]) | ((fall < -PIVOT) & at_upper[:, None])
        notes[is_blocked.any(axis=0) & (savings > 0)] = BOUND
    return notes


def bounds_of_basis(problem: Problem, results: Results) -> tuple[Array, Array]:
    """Per row, the least and the most that its variable may be."""
    lines, basis = problem.lines, results.basis[0]
    is_cell, is_artificial = basis < lines.cells, basis >= lines.cells + 2 * lines.count
    only, cells = np.zeros(lines.count, int), np.where(is_cell, basis, 0)
    lower = (
        0 * only
        if problem.minimum is None
        else np.where(is_cell, problem.minimum.at(only, cells), 0)
    )
    return lower, np.where(
        is_cell, problem.capacity.at(only, cells), np.where(is_artificial, 0, np.inf)
    )


def inverse_rows(problem: Problem, results: Results) -> Callable[[Array], Array]:
    """A function that gives these rows of the basis's inverse."""
    from scipy.sparse.linalg import splu

    lines = problem.lines
    transposed = splu(lines.incidence.variable_columns(results.basis[0]).sparse().T.tocsc())
    return lambda wanted: transposed.solve((np.arange(lines.count)[:, None] == wanted) * 1.0).T


def _stuck_rows(problem: Problem, results: Results) -> Iterator[tuple[Array, Array, Array]]:
    """The rows of the inverse whose variables are at a bound, and whether at the lower and
    upper."""
    lower, upper = bounds_of_basis(problem, results)
    at_lower, at_upper = results.values[0] <= lower, results.values[0] >= upper
    if len(stuck := np.flatnonzero(at_lower | at_upper)):
        rows_of = inverse_rows(problem, results)
        for part in chunks(len(stuck), _ROWS_AT_ONCE):
            yield rows_of(stuck[part]), at_lower[stuck[part]], at_upper[stuck[part]]
