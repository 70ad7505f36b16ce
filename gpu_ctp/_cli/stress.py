"""`gpu-ctp stress`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gpu_ctp._cli import common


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
    from gpu_ctp._report.stressed import show_findings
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
    show_findings(result.summary)
    say(
        f"\nReport: {result.report}"
        if result.report
        else "\nFor a report with charts, add --out DIR"
    )
