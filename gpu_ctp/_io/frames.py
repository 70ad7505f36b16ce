"""Writes tables as CSV, TSV, Parquet or a workbook."""

from __future__ import annotations

import io
import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from gpu_ctp._io.files import check_suffix, replacing, write_bytes
from gpu_ctp._io.table import FORMULA_START
from gpu_ctp._io.workbook import workbook_bytes

if TYPE_CHECKING:
    import polars as pl

FRAME_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")


def frame_paths(path: Path, names: list[str]) -> list[Path]:
    """A workbook holds all the tables. Otherwise the first goes to `path`, the rest beside it."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    return [path, *(path.with_stem(f"{path.stem}-{name.replace('_', '-')}") for name in names[1:])]


def result_paths(path: Path, names: list[str], whole_suffixes: tuple[str, ...]) -> list[Path]:
    """The files that results go to: tables, or one file in a format that holds them whole."""
    is_tables = check_suffix(path, (*FRAME_SUFFIXES, *whole_suffixes)) in FRAME_SUFFIXES
    return frame_paths(path, names) if is_tables else [path]


def write_frames(path: Path, frames: dict[str, pl.DataFrame]) -> list[Path]:
    paths = frame_paths(path, list(frames))
    if path.suffix.lower() == ".xlsx":
        write_bytes(path, workbook_bytes(frames))
    else:
        write_together(dict(zip(paths, frames.values(), strict=True)))
    return paths


def write_together(frames: dict[Path, pl.DataFrame]) -> None:
    """No file is replaced until all are written."""
    with ExitStack() as stack:
        for path, frame in frames.items():
            stack.enter_context(replacing(path)).write_bytes(
                frame_bytes(frame, path.suffix.lower())
            )


def frame_bytes(frame: pl.DataFrame, suffix: str) -> bytes:
    import polars as pl

    content = io.BytesIO()
    if suffix == ".parquet":
        frame.write_parquet(content)
        return content.getvalue()
    texts = [series for series in frame if series.dtype == pl.String and series.name != "sense"]
    guarded = frame.with_columns(own.str.replace(f"^({FORMULA_START})", "'${1}") for own in texts)
    guarded.columns = [re.sub(f"^({FORMULA_START})", r"'\1", name) for name in frame.columns]
    guarded.write_csv(content, separator="\t" if suffix == ".tsv" else ",")
    # Excel reads accents rightly only after a byte-order mark; plain ASCII needs none.
    text = content.getvalue()
    return text if text.isascii() else b"\xef\xbb\xbf" + text
