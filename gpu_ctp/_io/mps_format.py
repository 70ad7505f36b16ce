"""Free-form MPS, for other solvers. Names are numbers, which every reader accepts: column X_0_2 is
cell (0, 2), row R1_2 is member 2 of axis 1, and column SHORT_R1_2 is that line's shortfall."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpu_ctp._io.files import replacing
from gpu_ctp._model.model import Model

_ROW_TYPES = {"==": "E", "<=": "L", ">=": "G"}


def write(model: Model, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
        file.writelines(f"{record}\n" for record in _records(model))


def _records(model: Model) -> Iterator[str]:
    cost, capacity, margin = model._single("MPS")
    lines = model._problem.lines
    rows = [f"R{axis}_{member}" for axis, size in enumerate(model.shape) for member in range(size)]
    cells = [tuple(cell) for cell in np.argwhere(cost < np.inf).tolist()]
    columns = ["X_" + "_".join(map(str, cell)) for cell in cells]

    yield from ("NAME GPU_CTP", "ROWS", " N COST")
    yield from (
        f" {_ROW_TYPES[sense]} {row}" for sense, row in zip(lines.senses, rows, strict=True)
    )
    yield "COLUMNS"
    for column, cell in zip(columns, cells, strict=True):
        yield f" {column} COST {cost.item(cell)!r}"
        yield from (f" {column} R{axis}_{member} 1" for axis, member in enumerate(cell))
    for row, price in zip(rows, lines.prices.tolist(), strict=True):
        if price < np.inf:
            yield f" SHORT_{row} COST {price!r} {row} 1"
    yield "RHS"
    yield from (f" RHS {row} {value!r}" for row, value in zip(rows, margin.tolist(), strict=True))
    yield "BOUNDS"
    for column, cell in zip(columns, cells, strict=True):
        if capacity[cell] < np.inf:
            yield f" UP BOUND {column} {capacity.item(cell)!r}"
    yield "ENDATA"
