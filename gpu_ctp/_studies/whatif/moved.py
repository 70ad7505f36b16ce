"""The flows that differ from the base. There can be millions, so they wait in a temporary file."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import chunks
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._io.pieces import Pieces
from gpu_ctp._solver.tables import member_columns

_RECORD = np.dtype([("case", np.int32), ("cell", np.int32), ("flow", np.float64)])
_BYTES_IN_MEMORY, _ROWS_PER_PIECE = 2**25, 2**18


class MovedFlows:
    def __init__(self, names: list[str], labels: Labels, routes: Cells, base: Array):
        """`base` is the flow of each stored cell, NaN if the base has no plan."""
        self._names, self._labels, self._routes, self._base = pl.Series(names), labels, routes, base
        self._position, self._starts = {name: i for i, name in enumerate(names)}, [0]
        self._file: Any = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, plan: Array | None) -> int:
        """Takes the next case's plan, and returns how many of its flows moved."""
        records = np.empty(0, _RECORD)
        if plan is not None:
            cells = np.flatnonzero(plan != self._base)
            size = abs(plan[cells] - self._base[cells])
            counts = size > PROOF * np.maximum(plan[cells], self._base[cells])
            cells = cells[counts][np.argsort(-size[counts], kind="stable")]
            records = np.empty(len(cells), _RECORD)
            records["case"], records["cell"], records["flow"] = (
                len(self._starts) - 1,
                cells,
                plan[cells],
            )
        self._file.seek(self._starts[-1] * _RECORD.itemsize)
        self._file.write(records.tobytes())
        self._starts.append(self._starts[-1] + len(records))
        return len(records)

    def of_case(self, name: str) -> pl.DataFrame:
        position = self._position[name]
        return self._read(slice(*self._starts[position : position + 2]))

    def whole(self) -> pl.DataFrame:
        return self._read(slice(0, self._starts[-1]))

    def pieces(self) -> Pieces:
        def frames() -> Iterator[pl.DataFrame]:
            return map(self._read, chunks(self._starts[-1], _ROWS_PER_PIECE) or [slice(0, 0)])

        return Pieces(self._starts[-1], frames)

    def _read(self, rows: slice) -> pl.DataFrame:
        self._file.seek(rows.start * _RECORD.itemsize)
        records = np.frombuffer(
            self._file.read((rows.stop - rows.start) * _RECORD.itemsize), _RECORD
        )
        cells, flows = records["cell"].astype(np.int64), records["flow"].copy()
        base = self._base[cells]
        return pl.DataFrame({
            "scenario": self._names.gather(records["case"].copy()),
            **member_columns(self._labels, self._routes, cells),
            "base_quantity": base,
            "quantity": flows,
            "change": flows - base,
        })  # fmt: skip
