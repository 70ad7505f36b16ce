"""The rows and columns that a problem has as a *program*: one in which some columns are whole.

The columns are the routes that may carry flow, then a *switch* for each choice that needs one, then
each priced line's shortfall. A route's fixed cost needs no switch unless a line counts it; such a
route is *charged*. The rows are the lines, then the room in each line's steps, and then the minimum
of each route with a switch. A row with a switch has its quantity multiplied by that column.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.choices import ROUTE, STEP, Choices, Pairs, Wiring, wiring_of, with_whole
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.tolerances import PROOF, RAY_NOISE


@dataclass(frozen=True, eq=False)
class Frame:
    """What a batch shares."""

    wiring: Wiring
    of_routes: Any  # the matrix of the lines and `cells`
    cells: Array
    switched: Array  # the choices with a switch
    charged: Pairs  # the other choices that can be made, with their columns
    priced: Array  # the lines with a shortfall
    is_whole: Array  # per column
    links: Pairs  # of the columns of switches and routes
    lines: Array  # those that are rows
    steps: Array  # the choices, of the next rows
    minimums: Array  # the columns, of the last rows
    matrix: Any  # by rows, and without the switches of rows
    # Per row.
    factor: Array  # a power of two, which is negative where it turns "at least" round
    is_equal: Array
    switch_of: Array  # a column, or -1
    tolerance: Array  # zero where its total is a whole number

    @property
    def switches(self) -> slice:
        return slice(len(self.cells), len(self.cells) + len(self.switched))


def choices_of(problem: Problem) -> Choices:
    """Even if it has none."""
    return problem.choices or with_whole(None, np.zeros(problem.lines.cells, bool))  # type: ignore[return-value]


def frame_of(problem: Problem) -> Frame:
    lines, choices = problem.lines, choices_of(problem)
    wiring, is_whole = wiring_of(lines, choices), np.full(lines.cells, problem.integer)
    if choices.whole is not None:
        is_whole |= choices.whole
    has_minimum = np.zeros(lines.cells, bool)
    if problem.minimum is not None:
        has_minimum = to_host(problem.minimum.values).any(axis=0).ravel()
    # A whole number of steps keeps a line within its quantity, without a row for that.
    is_row, stepped = np.ones(lines.count, bool), choices.owners(STEP)
    if len(stepped):
        quantity = problem.quantity_rows()[:, stepped]
        is_odd = np.where(quantity < np.inf, quantity, 0) % choices.step[choices.kind == STEP] != 0
        is_row[stepped] = (is_odd | (quantity < 0)).any(axis=0) | (lines.senses[stepped] != "<=")
        is_row |= wiring.switch_of_line >= 0
    masks = (mask.tobytes() for mask in (problem.may_carry_flow(), is_whole, has_minimum, is_row))
    return _frame(lines, wiring, *masks)


@lru_cache(maxsize=16)
def _frame(lines: Lines, wiring: Wiring, *masks: bytes) -> Frame:
    from scipy import sparse

    is_listed, is_whole, has_minimum, is_row = (np.frombuffer(mask, bool) for mask in masks)
    kind, owner = wiring.kind, wiring.owner
    cells = np.flatnonzero(is_listed) if is_listed.any() else np.zeros(1, int)
    priced, column_of_cell = np.flatnonzero(lines.prices < np.inf), np.full(lines.cells, -1)
    column_of_cell[cells] = np.arange(len(cells))
    has_switch = (kind != ROUTE) | np.isin(np.arange(len(kind)), wiring.counts.choice)
    switched = np.flatnonzero(has_switch)
    column_of = np.append(np.where(has_switch, len(cells) + has_switch.cumsum() - 1, -1), -1)
    width = len(cells) + len(switched) + len(priced)

    def ones(rows: Array, columns: Array, height: int) -> Any:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, width))

    of_routes = lines.incidence.columns(cells).sparse().tocsr()
    flows = of_routes.copy()
    flows.resize((lines.count, width))
    of_lines = flows + ones(wiring.counts.other, column_of[wiring.counts.choice], lines.count)
    of_lines += ones(priced, np.arange(width - len(priced), width), lines.count)
    rows, steps = np.flatnonzero(is_row), np.flatnonzero(kind == STEP)
    bounded = np.flatnonzero(has_switch & (kind == ROUTE))
    bounded = bounded[has_minimum[owner[bounded]]]
    minimums = column_of_cell[owner[bounded]]
    blocks = (
        of_lines[rows],
        flows[owner[steps]],
        ones(np.arange(len(bounded)), minimums, len(bounded)),
    )
    matrix = sparse.vstack(blocks, format="csr")

    senses = np.concatenate([lines.senses[rows], ["<="] * len(steps), [">="] * len(bounded)])
    whole_columns = np.concatenate(
        [is_whole[cells], np.ones(len(switched), bool), np.zeros(len(priced), bool)]
    )
    row_of = np.repeat(np.arange(len(senses)), np.diff(matrix.indptr))

    def rows_with(is_marked: Array) -> Array:
        return np.bincount(row_of[is_marked], minlength=len(senses)) > 0

    is_rough = rows_with(matrix.data % 1 != 0)
    is_rough[len(rows) :] = True  # as a step or a minimum may be any number
    tolerance = np.where(rows_with(~whole_columns[matrix.indices]), PROOF, RAY_NOISE * is_rough)
    largest = np.zeros(len(senses))
    np.maximum.at(largest, row_of, abs(matrix.data))
    factor = np.ldexp(np.where(senses == ">=", -1.0, 1.0), 1 - np.frexp(largest)[1].clip(-900, 900))
    matrix.data *= factor[row_of]

    choice, cell = wiring.links.choice, column_of_cell[wiring.links.other]
    is_link, is_charge = (cell >= 0) & has_switch[choice], (cell >= 0) & ~has_switch[choice]
    return Frame(
        wiring,
        of_routes,
        cells,
        switched,
        Pairs(choice[is_charge], cell[is_charge]),
        priced,
        whole_columns,
        Pairs(column_of[choice[is_link]], cell[is_link]),
        rows,
        steps,
        minimums,
        matrix,
        factor,
        senses == "==",
        column_of[np.concatenate([wiring.switch_of_line[rows], steps, bounded])],
        tolerance,
    )
