"""The folder of a stress run: its manifest, a copy of the model, and the finished chunks."""

import hashlib
import io
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from filelock import FileLock, Timeout

from gpu_ctp._core.errors import InputError
from gpu_ctp._io import json_document, npz_archive, npz_format
from gpu_ctp._io.files import check_version, parsing, write_bytes
from gpu_ctp._io.frames import frame_bytes
from gpu_ctp._studies.stress.chunk import Chunk
from gpu_ctp._studies.stress.result import sample_frame
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.spec import parse_spec

VERSION = 1
MANIFEST, REPORT, SUMMARY = "manifest.json", "report.html", "summary.json"
_MODEL, _SAMPLES, _SUMS = "model.npz", "samples", "sums"


def fingerprint(sampler: Sampler) -> str:
    """Of everything that decides the samples, and of nothing else."""
    lines, spec = sampler.lines, sampler.spec.model_dump(exclude={"model"}, exclude_defaults=True)
    names = json.dumps(
        [spec, list(sampler.model.axes.items()), lines.senses.tolist()], sort_keys=True
    )
    digest = hashlib.sha256(names.encode())
    for array in sampler.cost, sampler.capacity, sampler.margin, lines.prices:
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = json_document.read_document(folder / MANIFEST)
    if not isinstance(manifest, dict) or "gpu_ctp_stress_run" not in manifest:
        raise InputError(f"{folder / MANIFEST}: is not that of a stress run; use another folder")
    check_version(folder / MANIFEST, manifest["gpu_ctp_stress_run"], VERSION)
    return manifest


def stored_sampler(folder: Path) -> Sampler:
    with parsing(folder / MANIFEST, "manifest"):
        return Sampler(parse_spec(read_manifest(folder)["spec"]), npz_format.read(folder / _MODEL))


class Store:
    def __init__(self, folder: Path, sampler: Sampler):
        self.folder, self.sampler = folder, sampler

    @contextmanager
    def claimed(self, base_objective: float, overwrite: bool) -> Iterator[None]:
        """Locks the folder, and makes sure that it holds this run and no other."""
        folder = self.folder
        if folder.is_file():
            raise InputError(f"{folder}: is a file; give a folder for --out")
        if not (folder / MANIFEST).exists() and any(folder.glob("[!.]*")):
            raise InputError(f"{folder}: holds other files; give a new or empty folder for --out")
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another run is writing here; wait for it to end") from None
        with lock:
            self._start_or_resume(base_objective, overwrite)
            yield

    def _start_or_resume(self, base_objective: float, overwrite: bool) -> None:
        folder, own = self.folder, fingerprint(self.sampler)
        for leftover in folder.glob(".*.tmp"):
            leftover.unlink()
        is_new = not (folder / MANIFEST).exists()
        if not is_new and read_manifest(folder).get("fingerprint") != own and not overwrite:
            raise InputError(
                f"{folder}: holds a run of another spec, model, seed or number of samples. Give "
                "another folder, or --overwrite to replace it"
            )
        if is_new or overwrite:
            for name in _SAMPLES, _SUMS:
                if (folder / name).exists():
                    shutil.rmtree(folder / name)
            for name in REPORT, SUMMARY, _MODEL:
                (folder / name).unlink(missing_ok=True)
            spec = self.sampler.spec.model_dump(exclude={"model"}, exclude_none=True)
            manifest = {"gpu_ctp_stress_run": VERSION, "fingerprint": own, "spec": spec}
            manifest["base_objective"] = base_objective
            write_bytes(folder / MANIFEST, json_document.to_json(manifest, indent=2).encode())
        if not (folder / _MODEL).exists():
            npz_format.write(self.sampler.model, folder / _MODEL)

    def _paths(self, rows: slice) -> tuple[Path, Path]:
        stem = f"{rows.start:010}-{rows.stop:010}"
        return self.folder / _SAMPLES / f"{stem}.parquet", self.folder / _SUMS / f"{stem}.npz"

    def save(self, chunk: Chunk) -> None:
        """The Parquet file comes last, so its presence marks the chunk as finished."""
        samples, sums = self._paths(slice(chunk.start, chunk.start + len(chunk.status)))
        packed = io.BytesIO()
        np.savez(packed, keys=chunk.sum_keys, values=chunk.sum_values)
        write_bytes(sums, packed.getbuffer(), self.folder)
        write_bytes(
            samples, frame_bytes(sample_frame(self.sampler, chunk), ".parquet"), self.folder
        )

    def finished(self) -> list[slice]:
        names = sorted(path.name for path in (self.folder / _SAMPLES).glob("*.parquet"))
        matches = (re.fullmatch(r"(\d{10})-(\d{10})\.parquet", name) for name in names)
        return [slice(int(match[1]), int(match[2])) for match in matches if match]

    def drop_damaged(self) -> None:
        """A chunk that no longer reads is solved again."""
        for rows in self.finished():
            with suppress(InputError):
                self.load(rows)
                continue
            self._paths(rows)[0].unlink()

    def load(self, rows: slice) -> Chunk:
        samples, sums = self._paths(rows)
        with parsing(samples, "chunk"):
            frame, arrays = pl.read_parquet(samples.read_bytes()), npz_archive.read_arrays(sums)
            status = frame["status"].to_physical().to_numpy()
            per_sample = frame["objective"].to_numpy(), frame["iterations"].to_numpy()
            factors = frame[:, 4:].to_numpy()
            return Chunk(rows.start, status, *per_sample, factors, arrays["keys"], arrays["values"])
