"""A table that may be too large to hold, as a series of frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import polars as pl


class Pieces(NamedTuple):
    rows: int
    frames: Callable[[], Iterable[pl.DataFrame]]  # at least one, all with the same columns


def as_pieces(table: pl.DataFrame | Pieces) -> Pieces:
    return table if isinstance(table, Pieces) else Pieces(len(table), lambda: [table])
