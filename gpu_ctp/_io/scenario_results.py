"""Writes the ranking of what-if cases, and the flows that moved."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import polars as pl

from gpu_ctp._io.files import replacing
from gpu_ctp._io.frames import result_paths, write_frames
from gpu_ctp._io.json_document import to_json
from gpu_ctp._io.pieces import Pieces

VERSION = 1
_TABLES, _PLAN_TABLES = ["scenarios", "moved"], ["plans", "lines"]

Risk = dict[str, Any] | None
#: Further tables, by name.
Plans = dict[str, Pieces] | None


class MovedFlows(Protocol):
    def of_case(self, name: str) -> pl.DataFrame: ...

    def pieces(self) -> Pieces: ...


def paths(path: Path, with_plans: bool = False, with_choices: bool = False) -> list[Path]:
    return result_paths(
        path, _TABLES + _PLAN_TABLES * with_plans + ["choices"] * with_choices, (".json",)
    )


def write(
    table: pl.DataFrame, moved: MovedFlows, path: Path, risk: Risk = None, plans: Plans = None
) -> list[Path]:
    if path.suffix.lower() == ".json":
        with replacing(path) as temporary, temporary.open("w", encoding="ascii") as file:
            file.writelines(as_json(table, moved, risk, plans))
        return [path]
    ranking = table.with_columns(format_version=VERSION)
    return write_frames(path, {"scenarios": ranking, "moved": moved.pieces(), **(plans or {})})


def as_json(
    table: pl.DataFrame, moved: MovedFlows, risk: Risk = None, plans: Plans = None
) -> Iterator[str]:
    """One document, a case at a time."""
    yield f'{{"gpu_ctp_scenarios": {VERSION}, "results": ['
    for position, case in enumerate(table.iter_rows(named=True)):
        moves = (
            moved.of_case(case["name"]).drop("scenario").to_dicts() if case["routes_moved"] else []
        )
        yield ", " * bool(position) + to_json(case | {"moved": moves})
    yield "]" + (f', "risk": {to_json(risk)}' if risk else "")
    for name, pieces in (plans or {}).items():
        yield f', "{name}": ['
        for position, frame in enumerate(piece for piece in pieces.frames() if len(piece)):
            yield ", " * bool(position) + to_json(frame.to_dicts())[1:-1]
        yield "]"
    yield "}"
