"""NPZ archives, read without pickle and sized from their headers."""

import zipfile
from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, to_host
from gpu_ctp._core.errors import InputError, check_fits, located
from gpu_ctp._io.files import check_exists, parsing, replacing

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
        size = sum(outline.nbytes for outline in outlines.values())
        check_fits(size, "its arrays", "split the file")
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


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(
            file, allow_pickle=False, **{name: to_host(array) for name, array in arrays.items()}
        )
