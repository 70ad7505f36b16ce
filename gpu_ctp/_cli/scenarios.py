"""`gpu-ctp scenarios`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gpu_ctp._cli import common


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
    from gpu_ctp._io import scenario_results
    from gpu_ctp._io.models import read_model
    from gpu_ctp._report.ranked import show_cases
    from gpu_ctp._report.terminal import progress_bar, say
    from gpu_ctp._studies.scenarios import run_scenarios

    if out:
        common.protect_inputs(scenario_results.paths(out), model, changes)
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
    written = scenario_results.write(result.table, result.moved, out) if out else []
    if as_json:
        return common.print_json(scenario_results.as_document(result.table, result.moved))
    show_cases(result.table, result.moved)
    if written:
        say(f"\nWrote {', '.join(map(str, written))}")
