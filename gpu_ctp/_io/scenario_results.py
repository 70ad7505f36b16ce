"""Writes the ranking of what-if cases, and the flows that moved."""

from pathlib import Path
from typing import Any

import polars as pl

from gpu_ctp._io.files import write_bytes
from gpu_ctp._io.frames import result_paths, write_frames
from gpu_ctp._io.json_document import to_json

VERSION = 1
_TABLES = ["scenarios", "moved"]


def paths(path: Path) -> list[Path]:
    return result_paths(path, _TABLES, (".json",))


def write(table: pl.DataFrame, moved: pl.DataFrame, path: Path) -> list[Path]:
    if path.suffix.lower() == ".json":
        write_bytes(path, to_json(as_document(table, moved)).encode())
        return [path]
    frames = table.with_columns(format_version=VERSION), moved
    return write_frames(path, dict(zip(_TABLES, frames, strict=True)))


def as_document(table: pl.DataFrame, moved: pl.DataFrame) -> dict[str, Any]:
    rows = {row["name"]: row | {"moved": []} for row in table.to_dicts()}
    for move in moved.to_dicts():
        rows[move.pop("scenario")]["moved"].append(move)
    return {"gpu_ctp_scenarios": VERSION, "results": list(rows.values())}
