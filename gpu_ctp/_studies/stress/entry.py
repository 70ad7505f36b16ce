"""`run_stress`. It imports little, so that the report's libraries can load beside the run's."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import gpu_ctp
from gpu_ctp._core.importing import import_heavy
from gpu_ctp._core.running import Device, Progress, usable_cores
from gpu_ctp._io.files import StrPath
from gpu_ctp._report.second_process import Renderer, report_renderer


def run_stress(
    spec: StrPath | Mapping[str, Any],
    model: gpu_ctp.Model | StrPath | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    integer: bool | None = None,
    gap: float = 0.0,
    max_nodes: int | None = None,
    budget: float | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    device: Device = None,
) -> gpu_ctp.StressResult:
    """Run a Monte Carlo stress test. Sample i depends only on the seed and on i.

    Args:
        spec: the path of a TOML file, or a dict with its keys.
        model, samples, seed, integer, gap, max_nodes: in place of the spec's.
        budget: a cost; the summary then has the chance of exceeding it.
        out: a folder for the per-sample results and the report. The same call resumes there,
            and one with more samples adds them.
        overwrite: replace whatever run `out` holds.
        chunk_size: samples solved at a time, rounded up to a multiple of 256.
        scheduler: the address of a Dask scheduler, or "local" to start a cluster on this machine.
        progress, method, backend, threads, device: as for `solve`.

    >>> result = gpu_ctp.run_stress(gpu_ctp.write_example("freight") / "stress.toml", samples=1000)
    >>> result.summary["cost"]["cvar_95"] > result.summary["base_objective"]
    True
    """
    options = {"method": method, "backend": backend, "threads": threads, "device": device}
    with renderer_for(out, threads) as renderer:
        run = import_heavy("gpu_ctp._studies.stress.run")
        sampler = run.make_sampler(spec, model, samples, seed, integer, gap, max_nodes)
        result: gpu_ctp.StressResult = run.run_sampler(
            sampler, out, overwrite, chunk_size, scheduler, progress, budget, renderer, **options
        )
    return result


def renderer_for(out: StrPath | None, threads: int | None) -> AbstractContextManager[Renderer]:
    return report_renderer(out is not None and threads != 1 and usable_cores() > 1)
