"""`gpu-ctp scenarios`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gpu_ctp._cli import common

if TYPE_CHECKING:
    from gpu_ctp._studies.scenarios import Scenarios

VERSION = 1
_CASES, _DETAILED, _MOVES = 40, 5, 4


def command(
    model: common.ModelPath,
    changes: Annotated[Path | None, Argument(help="A table of what-if cases.")] = None,
    each_outage: Annotated[
        str | None, Option(metavar="AXIS", help="Add the cases that lose one member at a time.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Write the results: .csv, .tsv, .xlsx, .parquet or .json.")
    ] = None,
    as_json: common.AsJson = False,
    backend: common.Backend = "auto",
    method: common.Method = "auto",
    threads: common.Threads = None,
    device: common.Devices = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
) -> None:
    """Solve what-if cases, and rank them by their change against the base."""
    from gpu_ctp._io import files, frames, json_format
    from gpu_ctp._io.models import read_model
    from gpu_ctp._report.terminal import progress_bar, say
    from gpu_ctp._studies.scenarios import run_scenarios

    if out:
        files.check_suffix(out, (*frames.FRAME_SUFFIXES, ".json"))
        common.protect_inputs(frames.frame_paths(out, ["scenarios", "moved"]), model, changes)
    reading: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    common.note_slow_backend(backend)
    with progress_bar("Solving") as progress:
        result = run_scenarios(
            read_model(model, **reading),
            changes,
            each_outage=each_outage,
            backend=backend,
            method=method,
            threads=threads,
            device=device or None,
            progress=progress,
            **reading,
        )
    written = [out] if out else []
    if out and out.suffix.lower() == ".json":
        files.write_bytes(out, json_format.to_json(_as_document(result)).encode())
    elif out:
        table = result.table.with_columns(format_version=VERSION)
        written = frames.write_frames(out, {"scenarios": table, "moved": result.moved})
    if as_json:
        return common.print_json(_as_document(result))
    _show(result)
    if written:
        say(f"\nWrote {', '.join(map(str, written))}")


def _as_document(result: Scenarios) -> dict[str, Any]:
    rows = {row["name"]: row | {"moved": []} for row in result.table.to_dicts()}
    for move in result.moved.to_dicts():
        rows[move.pop("scenario")]["moved"].append(move)
    return {"gpu_ctp_scenarios": VERSION, "results": list(rows.values())}


def _show(result: Scenarios) -> None:
    from gpu_ctp._report.solved import amount, show_frame
    from gpu_ctp._report.terminal import say, show_table

    cases = result.table.to_dicts()
    rows = [
        (
            case["name"],
            case["status"],
            amount(case["objective"]),
            "+" * ((case["change"] or 0) > 0) + amount(case["change"]),
            "-" if case["change_share"] is None else f"{case['change_share']:+.1%}",
            case["routes_moved"] if case["change"] is not None else "-",
        )
        for case in cases[:_CASES]
    ]
    columns = "scenario", "status", "cost", "change", "share", "routes moved"
    show_table("Cases, worst first", columns, rows, len(cases))
    for case in (own for own in cases[:_CASES] if own["reason"]):
        say(f"\n{case['name']}", "bold")
        say(case["reason"])
    for case in [own for own in cases if own["routes_moved"]][:_DETAILED]:
        moves = result.moved.filter(scenario=case["name"]).drop("scenario", "base_quantity")
        show_frame(f"{case['name']}: largest moves", moves, _MOVES)
