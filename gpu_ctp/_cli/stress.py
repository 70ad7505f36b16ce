"""`gpu-ctp stress`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gpu_ctp._cli import common

_ROWS = 5


def command(
    spec: Annotated[Path, Argument(help="The stress test, as TOML.")],
    samples: Annotated[int | None, Option(help="In place of the spec's.")] = None,
    seed: Annotated[int | None, Option(help="In place of the spec's.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the run and its report; resume it if there.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    chunk_size: Annotated[int | None, Option(help="Samples at a time, in steps of 256.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, or 'local'.")
    ] = None,
    as_json: common.AsJson = False,
    backend: common.Backend = "auto",
    method: common.Method = "auto",
    threads: common.Threads = None,
    device: common.Devices = None,
    encoding: common.Encoding = None,
    decimal: common.Decimal = None,
) -> None:
    """Run a Monte Carlo stress test: how bad is the tail, and what drives it?"""
    from gpu_ctp._report.terminal import progress_bar, say
    from gpu_ctp._studies.stress.run import make_sampler, run_stress

    model = make_sampler(spec, None, samples, seed, encoding=encoding, decimal=decimal).model
    common.note_slow_backend(backend)
    try:
        with progress_bar("Sampling") as progress:
            result = run_stress(
                spec,
                model,
                samples=samples,
                seed=seed,
                out=out,
                overwrite=overwrite,
                chunk_size=chunk_size,
                scheduler=scheduler,
                progress=progress,
                backend=backend,
                method=method,
                threads=threads,
                device=device or None,
            )
    except (KeyboardInterrupt, OSError):
        if out and out.is_dir():
            say(f"Finished chunks are kept in {out}; the same command resumes.", stderr=True)
        raise
    if as_json:
        return common.print_json(result.summary | {"report": result.report and str(result.report)})
    _show(result.summary)
    say(
        f"\nReport: {result.report}"
        if result.report
        else "\nFor a report with charts, add --out DIR"
    )


def _show(summary: dict[str, Any]) -> None:
    from gpu_ctp._report import wording as words
    from gpu_ctp._report.terminal import say, show_table

    say(
        f"Stress test of {summary['model']}, base cost {words.figure(summary['base_objective'])}",
        "bold",
    )
    say(words.outcome(summary))
    if summary["optimal"]:
        title = f"Cost of the {summary['optimal']:,} optimal samples"
        show_table(title, ("figure", "estimate", "95% interval"), words.cost_rows(summary))
    drivers = [
        (
            own["shock"],
            *map(words.correlation, (own["cost_correlation"], own["infeasibility_correlation"])),
        )
        for own in summary["drivers"]
        if own["draw"] is None
    ]
    show_table(
        "Drivers: correlation of each factor", ("shock", "with cost", "with infeasibility"), drivers
    )
    limits = [
        (
            f"{own['axis']} {own['name']}",
            words.percent(own["binding_share"]),
            words.figure(own["mean_shadow_price"]),
        )
        for own in words.tight_limits(summary)[:_ROWS]
    ]
    show_table("Tightest limits", ("line", "binding", "mean shadow price"), limits)
    routes = [
        (
            words.route_name(own),
            words.percent(own["binding_share"]),
            words.figure(own["mean_saving"]),
        )
        for own in summary["routes"][:_ROWS]
    ]
    show_table("Tightest routes", ("route", "full", "mean saving per unit"), routes)
    short = [
        (f"{own['axis']} {own['name']}", words.figure(own["expected_shortfall"]))
        for own in words.shortfalls(summary)[:_ROWS]
    ]
    show_table("Expected shortfall", ("line", "quantity"), short)
    say()
    for label, numbers in (
        ("Dearest", [sample["sample"] for sample in summary["worst_samples"]]),
        ("First infeasible", summary["first_infeasible_samples"]),
        ("First unsolved", summary["first_unsolved_samples"]),
    ):
        if numbers:
            say(f"{label} samples: {', '.join(map(str, numbers[:_ROWS]))}")
    say("To look into one: gpu-ctp export DIR sample.xlsx --sample N", "dim")
