"""Writes the ranking of what-if cases, and the flows that moved."""

from pathlib import Path
from typing import Any

import polars as pl

from gpu_ctp._io.files import check_suffix, write_bytes
from gpu_ctp._io.frames import FRAME_SUFFIXES, frame_paths, write_frames
from gpu_ctp._io.json_document import to_json

VERSION = 1
_TABLES = ["scenarios", "moved"]


def paths(path: Path) -> list[Path]:
    is_tables = check_suffix(path, (*FRAME_SUFFIXES, ".json")) in FRAME_SUFFIXES
    return frame_paths(path, _TABLES) if is_tables else [path]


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
