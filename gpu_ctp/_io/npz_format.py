"""NPZ archives, read without pickle and sized from their headers; and models as NPZ."""

import os
import warnings
import zipfile
from collections.abc import Callable
from itertools import count, takewhile
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.errors import InputError, located, nearest_name
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._io.files import check_exists, check_version, parsing, replacing
from gpu_ctp._model.model import Model

VERSION = 1
_OPTIONAL = ("capacity", "senses", "shortfall_cost")

Arrays = dict[str, Array]


def read_arrays(path: Path, check_shapes: Callable[[Arrays], object] | None = None) -> Arrays:
    """`check_shapes` sees stand-ins of the right shapes before anything is allocated."""
    check_exists(path)
    with parsing(path, "NPZ"), zipfile.ZipFile(path) as archive, located(path):
        members = {
            info.filename[:-4]: info
            for info in archive.infolist()
            if info.filename.endswith(".npy")
        }
        outlines = {name: _outline(archive, info) for name, info in members.items()}
        if check_shapes:
            check_shapes(outlines)
        for name, info in members.items():
            if outlines[name].nbytes > info.file_size:
                raise InputError(f"{name} is shorter than its header says; save the file again")
        if (size := sum(outline.nbytes for outline in outlines.values())) > _memory_bytes():
            raise InputError(f"holds {size / 2**30:,.0f} GiB, more than this machine; split it")
        return {
            name: np.lib.format.read_array(archive.open(info), allow_pickle=False)
            for name, info in members.items()
        }


def _outline(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Array:
    with archive.open(info) as member:
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        formats = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
        shape, _, dtype = formats[not is_first_version](member)
    if dtype.hasobject:
        raise InputError(
            f"{info.filename[:-4]} holds Python objects, which are unsafe to load; save plain "
            "numbers or strings"
        )
    if dtype.itemsize > 2**16 or prod(shape) > 2**50:
        raise InputError(f"{info.filename[:-4]} is past the limits on size; split the problem")
    return np.broadcast_to(np.zeros((), dtype), shape)


def _memory_bytes() -> float:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return np.inf


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **{name: to_host(own) for name, own in arrays.items()})


def _numbered(arrays: Arrays, prefix: str) -> list[Array]:
    names = takewhile(arrays.__contains__, (f"{prefix}_{axis}" for axis in count()))
    return [arrays[name] for name in names]


def _check_model_shapes(arrays: Arrays) -> None:
    margins = _numbered(arrays, "margin")
    stray = sum(name.startswith("margin_") for name in arrays) > len(margins)
    if "cost" not in arrays or len(margins) < 2 or stray:
        raise InputError(
            f"needs the arrays cost, margin_0, margin_1 and so on, and has {', '.join(arrays)}"
        )
    parse_problem(arrays["cost"], margins, arrays.get("capacity"))


def read(path: Path) -> Model:
    arrays = read_arrays(path, _check_model_shapes)
    check_version(path, arrays.get("gpu_ctp_model", np.array(VERSION)).tolist(), VERSION)
    for key in sorted(arrays.keys() - set(_OPTIONAL)):
        if meant := nearest_name(key, (own for own in _OPTIONAL if own not in arrays), 0.75):
            warnings.warn(f"{path}: ignored {key!r}; did you mean {meant!r}?", stacklevel=2)
    margins = _numbered(arrays, "margin")
    ends = np.cumsum([margin.shape[-1] for margin in margins])

    def per_axis(name: str) -> list[Any] | None:
        """The array has an entry per axis or per line."""
        if name not in arrays:
            return None
        values = arrays[name].astype(str) if arrays[name].dtype.kind == "S" else arrays[name]
        if values.shape == (ends[-1],):
            return [own.tolist() for own in np.split(values, ends[:-1])]
        return values.tolist()

    axes = None
    if "axis_names" in arrays:
        members = [own.tolist() for own in _numbered(arrays, "members")]
        axes = dict(zip(arrays["axis_names"].ravel().tolist(), members, strict=False))
    with located(path):
        return Model(
            arrays["cost"],
            margins,
            arrays.get("capacity"),
            senses=per_axis("senses"),
            shortfall_cost=per_axis("shortfall_cost"),
            axes=axes,
            name=str(arrays.get("name", path.stem)),
        )


def write(model: Model, path: Path) -> None:
    arguments, lines = model.arguments(), model._problem.lines
    arrays = {"gpu_ctp_model": VERSION, "name": model.name, "cost": arguments["cost"]}
    arrays |= {f"margin_{axis}": margin for axis, margin in enumerate(arguments["margins"])}
    arrays["capacity"] = arguments["capacity"]
    is_per_axis = all(len(set(own)) == 1 for own in arguments["senses"])
    arrays["senses"] = [own[0] for own in arguments["senses"]] if is_per_axis else lines.senses
    if np.isfinite(lines.prices).any():
        arrays["shortfall_cost"] = lines.prices
    if model._given_labels:
        arrays["axis_names"] = list(model.axes)
        arrays |= {f"members_{axis}": own for axis, own in enumerate(model.axes.values())}
    write_arrays(path, arrays)
