"""The folder of a stress run: its manifest, a copy of the model, and the finished chunks."""

import hashlib
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from filelock import FileLock, Timeout

from gpu_ctp._core.cells import MAX_CELLS
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.ledger import PLAIN
from gpu_ctp._io import json_document, npz_archive, npz_format
from gpu_ctp._io.files import TEMPORARY_NAME, check_version, parsing, write_bytes
from gpu_ctp._io.model_document import version_for
from gpu_ctp._model.model import Model
from gpu_ctp._studies.stress.chunk import Chunk
from gpu_ctp._studies.stress.result import sample_frame
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.spec import parse_spec
from gpu_ctp._studies.stress.sums import BLOCK

VERSION = 3
MANIFEST, REPORT, SUMMARY = "manifest.json", "report.html", "summary.json"
_MODEL, _SAMPLES, _SUMS = "model.npz", "samples", "sums"
_CHUNK_STEM = r"(\d{10})-(\d{10})"


def fingerprint(sampler: Sampler, samples: int | None = None) -> str:
    """Of everything that decides the samples, and of nothing else. `samples` replaces the
    spec's."""
    data, lines = sampler.data, sampler.lines
    spec = sampler.spec.model_copy(update={"samples": samples or sampler.spec.samples})
    spec_keys = spec.model_dump(exclude={"model"}, exclude_defaults=True)
    names = [spec_keys, list(sampler.model.axes.items()), lines.senses.tolist()]
    digest = hashlib.sha256(json.dumps(names, sort_keys=True).encode())
    for array in data.cost, data.capacity, data.quantity, lines.prices:
        digest.update(array.astype("<f8").tobytes())
    if sampler.model.integer:
        digest.update(b"integer")
    if sampler.version > 1:
        digest.update(
            json.dumps(
                [[limit.axes, limit.lines.key().tolist()] for limit in lines.limits]
            ).encode()
        )
        for array, dtype in (lines.routes.keys, "<i8"), (data.minimum, "<f8"):
            digest.update(b"none" if array is None else array.astype(dtype).tobytes())
    ledger = sampler.ledger
    if lines.has_weights or ledger.parts:
        used = sorted({*ledger.parts, *lines.sources} & ledger.numbers.keys())
        titles = sampler.model._labels.line_columns(lines.limits)[0]
        digest.update(json.dumps([ledger.maximize, used, titles]).encode())
        for array in (
            *lines.incidence.columns()[:2],
            *(ledger.numbers[name].values for name in used),
        ):
            digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()


def _stored_samples(manifest: dict[str, Any]) -> int | None:
    spec = manifest.get("spec")
    samples = spec.get("samples") if isinstance(spec, dict) else None
    return samples if isinstance(samples, int) else None


def _is_same_run(manifest: dict[str, Any], sampler: Sampler) -> bool:
    """Or its beginning."""
    samples = min(_stored_samples(manifest) or sampler.spec.samples, sampler.spec.samples)
    return manifest.get("fingerprint") == fingerprint(sampler, samples)


def sampler_to_resume(folder: Path, sampler: Sampler) -> Sampler:
    """If the folder holds this run as version 1 stored it, a sampler by that version's rules."""
    if (
        not (folder / MANIFEST).exists()
        or (manifest := read_manifest(folder))["gpu_ctp_stress_run"] != 1
    ):
        return sampler
    model = sampler.model
    if sampler.lines.has_weights or sampler.ledger.parts:
        return sampler
    if sampler.lines.routes.keys is not None and prod(model.shape) <= MAX_CELLS:
        model = Model(**model.arguments(), axes=model.axes, name=model.name)  # it kept full arrays
    earlier = Sampler(sampler.spec, model, version=1)
    if not replace(model._problem, ledger=PLAIN).has_only_margins or not _is_same_run(
        manifest, earlier
    ):
        return sampler
    if (
        earlier.balance
        and sampler.balance
        and len(earlier.balance.sets) != len(sampler.balance.sets)
    ):
        raise InputError(
            f"{folder}: an earlier gpu-ctp rescaled priced lines in this run, so its figures are "
            "wrong. Run it again with --overwrite, or in another folder"
        )
    return earlier


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = json_document.read_document(folder / MANIFEST)
    if not isinstance(manifest, dict) or "gpu_ctp_stress_run" not in manifest:
        raise InputError(f"{folder / MANIFEST}: is not that of a stress run; use another folder")
    check_version(folder / MANIFEST, manifest["gpu_ctp_stress_run"], VERSION)
    return manifest


def stored_sampler(folder: Path) -> Sampler:
    with parsing(folder / MANIFEST, "manifest"):
        manifest, model = read_manifest(folder), npz_format.read(folder / _MODEL)
        return Sampler(parse_spec(manifest["spec"]), model, manifest["gpu_ctp_stress_run"])


def _remove_matching(folder: Path, pattern: str) -> None:
    """Only what a run wrote: users may keep files of their own there."""
    for path in folder.glob("*"):
        if re.fullmatch(pattern, path.name):
            path.unlink()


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
        folder, wanted = self.folder, fingerprint(self.sampler)
        _remove_matching(folder, TEMPORARY_NAME)
        is_new = not (folder / MANIFEST).exists()
        if (
            not is_new
            and not _is_same_run(stored := read_manifest(folder), self.sampler)
            and not overwrite
        ):
            raise InputError(
                f"{folder}: holds a run of another spec, model or seed, or of more samples. Give "
                "another folder, or --overwrite to replace it"
            )
        if not (is_new or overwrite) and stored["fingerprint"] != wanted:
            self._extend(stored, wanted)
        if is_new or overwrite:
            _remove_matching(folder / _SAMPLES, _CHUNK_STEM + r"\.parquet")
            _remove_matching(folder / _SUMS, _CHUNK_STEM + r"\.npz")
            for name in REPORT, SUMMARY, _MODEL:
                (folder / name).unlink(missing_ok=True)
            spec = self.sampler.spec.model_dump(exclude={"model"}, exclude_none=True)
            version = max(version_for(self.sampler.model._problem), 2)
            manifest = {"gpu_ctp_stress_run": version, "fingerprint": wanted, "spec": spec}
            manifest["base_objective"] = base_objective
            write_bytes(folder / MANIFEST, json_document.to_json(manifest, indent=2).encode())
        if not (folder / _MODEL).exists():
            npz_format.write(self.sampler.model, folder / _MODEL)

    def _extend(self, manifest: dict[str, Any], wanted: str) -> None:
        """A last chunk that ends within a block is solved again, so that the sums have the bits of
        a run that had all its samples from the start."""
        for name in REPORT, SUMMARY:
            (self.folder / name).unlink(missing_ok=True)
        for rows in (rows for rows in self.finished() if rows.stop % BLOCK):
            for path in self._paths(rows):
                path.unlink(missing_ok=True)
        manifest["fingerprint"], manifest["spec"]["samples"] = wanted, self.sampler.spec.samples
        write_bytes(self.folder / MANIFEST, json_document.to_json(manifest, indent=2).encode())

    def _paths(self, rows: slice) -> tuple[Path, Path]:
        stem = f"{rows.start:010}-{rows.stop:010}"
        return self.folder / _SAMPLES / f"{stem}.parquet", self.folder / _SUMS / f"{stem}.npz"

    def save(self, chunk: Chunk) -> Chunk:
        """The Parquet file comes last, so its presence marks the chunk as finished."""
        samples, sums = self._paths(slice(chunk.start, chunk.start + len(chunk.status)))
        packed = io.BytesIO()
        np.savez(packed, keys=chunk.sum_keys, values=chunk.sum_values)
        write_bytes(sums, packed.getbuffer(), self.folder)
        table = io.BytesIO()
        sample_frame(self.sampler, chunk).write_parquet(table, compression="snappy")
        write_bytes(samples, table.getbuffer(), self.folder)
        return chunk

    def finished(self) -> list[slice]:
        names = sorted(path.name for path in (self.folder / _SAMPLES).glob("*.parquet"))
        matches = (re.fullmatch(_CHUNK_STEM + r"\.parquet", name) for name in names)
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
            per_sample = (
                self.sampler.ledger.stated(frame["objective"].to_numpy()),
                frame["iterations"].to_numpy(),
            )
            factors = frame[:, 4:].to_numpy()
            return Chunk(rows.start, status, *per_sample, factors, arrays["keys"], arrays["values"])
