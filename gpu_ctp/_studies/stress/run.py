"""Runs a stress test chunk by chunk, or opens a stored one."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._backends.options import Progress
from gpu_ctp._core.errors import InputError, check_count, located
from gpu_ctp._io.files import StrPath, write_bytes
from gpu_ctp._io.json_document import to_json
from gpu_ctp._io.models import as_model, read_model
from gpu_ctp._model.model import Model
from gpu_ctp._solver.solve import Device
from gpu_ctp._studies.stress import store
from gpu_ctp._studies.stress.chunk import BLOCK, Chunk, Job
from gpu_ctp._studies.stress.cluster import solve_on_cluster
from gpu_ctp._studies.stress.result import StressResult
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.spec import parse_spec, read_toml

#: A default chunk has about this many cells: a fraction of a second, and enough to fill a GPU.
_CHUNK_CELLS, _LARGEST_CHUNK = 2**24, 2**16


def run_stress(
    spec: StrPath | Mapping[str, Any],
    model: Model | StrPath | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    out: StrPath | None = None,
    overwrite: bool = False,
    chunk_size: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    device: Device = None,
) -> StressResult:
    """Run a Monte Carlo stress test. Sample i depends only on the seed and on i.

    Args:
        spec: the path of a TOML file, or a dict with its keys.
        model, samples, seed: in place of the spec's.
        out: a folder for the per-sample results and the report. The same call resumes there.
        overwrite: replace whatever run `out` holds.
        chunk_size: samples solved at a time, rounded up to a multiple of 256.
        scheduler: the address of a Dask scheduler, or "local" to start a cluster on this machine.
        progress, method, backend, threads, device: as for `solve`.

    >>> result = gpu_ctp.run_stress(gpu_ctp.write_example("freight") / "stress.toml", samples=1000)
    >>> result.summary["cost"]["cvar_95"] > result.summary["base_objective"]
    True
    """
    sampler = make_sampler(spec, model, samples, seed)
    if chunk_size is None:
        chunk_size = min(_CHUNK_CELLS // (sampler.lines.cells + sampler.ends[-1]), _LARGEST_CHUNK)
    else:
        check_count("chunk_size", chunk_size, 1)
    chunk_size = max(-(-int(chunk_size) // BLOCK), 1) * BLOCK
    # On a cluster each task takes one core, and a worker runs as many tasks as it has threads.
    threads = 1 if scheduler and threads is None else threads
    options = {"method": method, "backend": backend, "threads": threads, "device": device}
    on_host = {"backend": choice.host_backend()} if scheduler else options
    base = sampler.model.solve(**on_host)
    job, total = Job(sampler, base, options), sampler.spec.samples

    def solve_missing(finished: list[slice], keep: Callable[[Chunk], None]) -> None:
        ranges = _missing(finished, total, chunk_size)
        done = total - sum(rows.stop - rows.start for rows in ranges)
        report = progress or (lambda done, total: None)
        report(done, total)
        with closing(_solve(job, ranges, scheduler)) as solved:
            for chunk in solved:
                keep(chunk)
                report(done := done + len(chunk.status), total)

    if out is None:
        chunks: list[Chunk] = []
        solve_missing([], chunks.append)
        return StressResult(sampler, base.objective, chunks)

    folder = store.Store(Path(out), sampler)
    with folder.claimed(base.objective, overwrite):
        folder.drop_damaged()
        solve_missing(folder.finished(), folder.save)
        result = StressResult(sampler, base.objective, map(folder.load, folder.finished()))
        _write_findings(result, folder.folder)
    return result


def load_stress(folder: StrPath) -> StressResult:
    """Open the folder of a finished stress run. It needs neither the spec nor the model.

    >>> spec = gpu_ctp.write_example("freight") / "stress.toml"
    >>> _ = gpu_ctp.run_stress(spec, samples=300, out="run")
    >>> len(gpu_ctp.load_stress("run").samples)
    300
    """
    folder = Path(folder)
    sampler = store.stored_sampler(folder)
    stored, total = store.Store(folder, sampler), sampler.spec.samples
    if _missing(stored.finished(), total, total):
        raise InputError(f"{folder}: this run is not finished; repeat its command to resume it")
    base_objective = store.read_manifest(folder).get("base_objective")
    chunks = map(stored.load, stored.finished())
    result = StressResult(sampler, np.nan if base_objective is None else base_objective, chunks)
    result.report = folder / store.REPORT if (folder / store.REPORT).exists() else None
    return result


def make_sampler(
    spec: StrPath | Mapping[str, Any],
    model: Model | StrPath | None = None,
    samples: int | None = None,
    seed: int | None = None,
    **reading: Any,
) -> Sampler:
    """`reading` is passed to `read_model`, for the model that the spec names."""
    if isinstance(spec, Mapping):
        document, place, folder = dict(spec), "spec", Path()
    else:
        document, place, folder = read_toml(Path(spec)), str(spec), Path(spec).parent
    for name, value, least in ("samples", samples, 1), ("seed", seed, 0):
        if value is not None:
            check_count(name, value, least)
            document[name] = int(value)
    with located(place):
        parsed = parse_spec(document)
        if model is None and parsed.model is None:
            raise InputError(
                "the key 'model' is missing: give the model's path, relative to the spec"
            )
    model = read_model(folder / str(parsed.model), **reading) if model is None else as_model(model)
    with located(place):
        return Sampler(parsed, model)


def _missing(finished: list[slice], total: int, size: int) -> list[slice]:
    """The chunks that fill the gaps between the finished ones."""
    starts = [0, *(rows.stop for rows in finished)]
    stops = [*(rows.start for rows in finished), total]
    return [
        slice(first, min(first + size, stop))
        for start, stop in zip(starts, stops, strict=True)
        for first in range(start, stop, size)
    ]


def _solve(job: Job, ranges: list[slice], scheduler: str | None) -> Generator[Chunk, None, None]:
    if scheduler and ranges:
        return solve_on_cluster(job, ranges, scheduler)
    return (job.solve(rows) for rows in ranges)


def _write_findings(result: StressResult, folder: Path) -> None:
    from gpu_ctp._report.html import render_report

    write_bytes(folder / store.SUMMARY, to_json(result.summary, indent=2).encode())
    costs = result.samples["objective"].drop_nulls().to_numpy()
    write_bytes(folder / store.REPORT, render_report(result.summary, costs).encode())
    result.report = folder / store.REPORT
