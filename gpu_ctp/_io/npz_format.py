"""Models as NPZ."""

from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._io.files import check_version, warn_of_typos
from gpu_ctp._io.npz_archive import Arrays, read_arrays, write_arrays
from gpu_ctp._model.model import Model

VERSION = 1
_OPTIONAL = ("capacity", "senses", "shortfall_cost")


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
    warn_of_typos(path, arrays, _OPTIONAL)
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
