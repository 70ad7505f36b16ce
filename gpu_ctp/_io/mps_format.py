"""Free-form MPS, for other solvers. Names are numbers, which every reader accepts.

Column X_0_2 is cell (0, 2). Row R1_2 is member 2 of the margin on axis 1, and row L0_1_3 is line
(1, 3) of limit 0. Column SHORT_R1_2 is that line's shortfall. In a model of profit, the row COST is
the profit.

Column OPEN_X_0_2 or OPEN_L0_1 is a fixed cost, and STEPS_L0_1 the steps of that line. The rows
TIE_n hold flows to those.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.choices import LINE, ROUTE, STEP
from gpu_ctp._core.frame import choices_of
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.program import Program
from gpu_ctp._core.whole import rounded_inward
from gpu_ctp._io.files import replacing
from gpu_ctp._model.model import Model

#: FREE tells CLP and CBC not to look for fixed columns.
FIRST_RECORD = "NAME GPU_CTP FREE"
_TAKEN_AS_INFINITE = 1e20
_ROW_TYPES = {"==": "E", "<=": "L", ">=": "G"}


def write(model: Model, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        file.writelines(
            f"{record}\n"
            for record in (_with_choices if model._problem.choices else _records)(model)
        )
    _warn_of_extremes(model._single("MPS"), path)


def _warn_of_extremes(data: Dense, path: Path) -> None:
    """MPS has no rule for them, so each reader has its own."""
    numbers = {name: getattr(data, name) for name in ("cost", "capacity", "minimum", "quantity")}
    faults = []
    for name, values in (numbers | {"shortfall_cost": data.lines.prices}).items():
        sizes = np.zeros(0) if values is None else abs(values)
        if (largest := sizes[sizes < np.inf].max(initial=0)) >= _TAKEN_AS_INFINITE:
            faults.append(f"a {name} of {largest:g}, which other solvers read as infinite")
    weights = abs(data.lines.incidence.columns().weights) if data.lines.has_weights else np.ones(1)
    for weight in weights[(weights > 0) & ((weights <= 1e-9) | (weights >= 1e15))][:1]:
        faults.append(f"a weight of {weight:g}, which other solvers drop or refuse")
    if faults:
        warnings.warn(f"{path}: has {'; and '.join(faults)}. Use other units", stacklevel=2)


def _names(prefix: str, cells: Cells, numbers: Array | None = None) -> list[str]:
    if not cells.shape:
        return [prefix] * cells.count
    members = np.transpose(cells.members(numbers)).tolist()
    return ["_".join([prefix, *map(str, of_cell)]) for of_cell in members]


def _row_names(lines: Lines) -> list[str]:
    margins, names = sum(limit.is_margin for limit in lines.limits), []
    for index, limit in enumerate(lines.limits):
        names += _names(
            f"R{limit.axes[0]}" if limit.is_margin else f"L{index - margins}", limit.lines
        )
    return names


def _opening(model: Model) -> tuple[str, ...]:
    return FIRST_RECORD, *("OBJSENSE", "    MAX") * model.maximize, "ROWS", " N COST"


def _with_choices(model: Model) -> Iterator[str]:
    data, choices = model._single("MPS"), choices_of(model._problem)
    free = replace(data, ledger=replace(data.ledger, choices=replace(choices, kept=None)))
    program = Program(problem_of(free, False, model.integer))
    stated, frame, of_lines = program.explicit(is_tight=True), program.frame, _row_names(data.lines)
    of_choices = [f"OPEN_{name}" for name in _names("X", data.lines.routes, choices.owners(ROUTE))]
    for kind, prefix in (LINE, "OPEN"), (STEP, "STEPS"):
        of_choices += [f"{prefix}_{of_lines[line]}" for line in choices.owners(kind)]
    columns = _names("X", data.lines.routes, frame.cells) + [of_choices[i] for i in frame.switched]
    columns += [f"SHORT_{of_lines[line]}" for line in frame.priced]
    columns += [of_choices[i] for i in frame.charged.choice]
    rows = [of_lines[frame.lines[row]] for row in stated.rows if row < len(frame.lines)]
    rows += [f"TIE_{number}" for number in range(len(stated.quantity) - len(rows))]
    factors = np.append(frame.factor[stated.rows], np.ones(len(rows) - len(stated.rows)))
    kept = {} if choices.kept is None else dict(zip(of_choices, choices.kept.tolist(), strict=True))

    yield from _opening(model)
    for row, is_equal, factor in zip(rows, stated.is_equal, factors, strict=True):
        yield f" {'E' if is_equal else 'L' if factor > 0 else 'G'} {row}"
    yield "COLUMNS"
    matrix, costs = stated.matrix, data.ledger.stated(stated.cost).tolist()
    for is_whole, numbers in groupby(range(len(columns)), stated.is_whole.tolist().__getitem__):
        yield from [" MARKER 'MARKER' 'INTORG'"] * is_whole
        for number in numbers:
            yield f" {columns[number]} COST {costs[number]!r}"
            for at in range(*matrix.indptr[number : number + 2]):
                row = matrix.indices[at]
                yield f" {columns[number]} {rows[row]} {float(matrix.data[at] / factors[row])!r}"
        yield from [" MARKER 'MARKER' 'INTEND'"] * is_whole
    yield "RHS"
    for row, quantity in zip(rows, (stated.quantity / factors + 0.0).tolist(), strict=True):
        yield f" RHS {row} {quantity!r}"
    yield "BOUNDS"
    for column, *ends in zip(columns, stated.low.tolist(), stated.high.tolist(), strict=True):
        low, high = [kept[column]] * 2 if column in kept else ends
        yield from [f" LO BOUND {column} {low!r}"] * (low > 0)
        yield f" UP BOUND {column} {high!r}" if high < np.inf else f" PL BOUND {column}"
    yield "ENDATA"


def _records(model: Model) -> Iterator[str]:
    given = model._single("MPS")
    if model.integer:  # GLPK refuses fractional bounds on such columns
        given = rounded_inward(given)
    data, lines = given.without_closed_costs(), given.lines
    least = np.broadcast_to(data.least, data.cost.shape)[0]
    cells = np.flatnonzero((given.cost[0] < np.inf) | (least > 0))
    rows, columns = _row_names(lines), _names("X", lines.routes, cells)
    # Readers refuse a lower bound above the upper one, so such a minimum gets a row of its own.
    misplaced = {
        column: f"MIN_{column}"
        for column, i in zip(columns, cells, strict=True)
        if least[i] > data.capacity[0, i]
    }

    stated = data.ledger.stated
    yield from _opening(model)
    for sense, row in zip(lines.senses, rows, strict=True):
        yield f" {_ROW_TYPES[sense]} {row}"
    yield from (f" G {row}" for row in misplaced.values())
    yield "COLUMNS"
    if model.integer:
        yield " MARKER 'MARKER' 'INTORG'"
    costs, matrix = stated(data.cost[0, cells]).tolist(), lines.incidence.columns(cells)
    for column, cost, entries in zip(columns, costs, matrix.listed(), strict=True):
        yield f" {column} COST {cost!r}"
        yield from (f" {column} {rows[line]} {weight!r}" for line, weight in entries)
        if column in misplaced:
            yield f" {column} {misplaced[column]} 1"
    if model.integer:
        yield " MARKER 'MARKER' 'INTEND'"
    for row, price in zip(rows, lines.prices.tolist(), strict=True):
        if price < np.inf:
            yield f" SHORT_{row} COST {stated(price)!r} {row} 1"
    yield "RHS"
    for row, quantity in zip(rows, data.quantity[0].tolist(), strict=True):
        yield f" RHS {row} {quantity!r}"
    bounds = list(
        zip(columns, least[cells].tolist(), data.capacity[0, cells].tolist(), strict=True)
    )
    yield from (f" RHS {misplaced[column]} {low!r}" for column, low, high in bounds if low > high)
    yield "BOUNDS"
    for column, low, high in bounds:
        if 0 < low <= high:
            yield f" LO BOUND {column} {low!r}"
        if high < np.inf:
            yield f" UP BOUND {column} {high!r}"
        elif model.integer:  # some readers take a whole column without bounds for 0 or 1
            yield f" PL BOUND {column}"
    yield "ENDATA"
