"""The kernel's argument block, read from its one definition in `_kernel/arguments.h`."""

import re
import struct
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array

KERNEL = Path(__file__).parents[2] / "_kernel"

#: Makes an array readable by the kernel, with this dtype, and returns its address.
Place = Callable[[Array, str], int]

_DTYPES = {
    "double": "f8",
    "float": "f4",
    "int": "i4",
    "Int": "i8",
    "Line": "u2",
    "signed char": "i1",
    "unsigned char": "u1",
    "unsigned long long": "u8",
}
_FIELD = re.compile(r"^  (?:const )?([\w ]+?)(\*?) (\w+)(?:\[(\w+)\])?;", re.M)


class Field(NamedTuple):
    position: int
    points_to: str | None  # a dtype, or None for a number


@cache
def _text() -> str:
    return (KERNEL / "arguments.h").read_text("utf-8")


@cache
def constants() -> dict[str, int]:
    """The integer constants and the members of the enums."""
    found = {name: int(value) for name, value in re.findall(r"int (k\w+) = (\d+);", _text())}
    for members in re.findall(r"enum \w+ \{(.*?)\}", _text(), re.S):
        found |= {name.strip(): value for value, name in enumerate(members.split(","))}
    return found


@cache
def fields(root: str = "Batch") -> dict[str, Field]:
    """By path, such as "cost.stride" or "quantity[2]"."""
    structs = dict(re.findall(r"^struct (\w+) \{\n(.*?)^\};", _text(), re.S | re.M))

    def flatten(name: str, prefix: str) -> Iterator[tuple[str, str | None]]:
        for kind, pointer, member, length in _FIELD.findall(structs[name]):
            for suffix in [f"[{i}]" for i in range(constants()[length])] if length else [""]:
                if kind in structs:
                    yield from flatten(kind, f"{prefix}{member}{suffix}.")
                else:
                    yield prefix + member + suffix, _DTYPES[kind] if pointer else None

    return {path: Field(i, dtype) for i, (path, dtype) in enumerate(flatten(root, ""))}


def fill(
    values: dict[str, Any], place: Place, block: list[int] | None = None, root: str = "Batch"
) -> list[int]:
    """A copy of `block` with these fields set. Those never set are zero or null."""
    known = fields(root)
    block = [0] * len(known) if block is None else block.copy()
    for path, value in values.items():
        position, dtype = known[path]
        block[position] = value if dtype is None else place(value, dtype)
    return block


def bits_of(number: float) -> int:
    """The value to give for a field of type double."""
    return struct.unpack("q", struct.pack("d", number))[0]


def as_bytes(block: list[int]) -> bytes:
    return struct.pack(f"={len(block)}q", *block)


def as_argument(block: list[int]) -> Array:
    """For CuPy, which passes one structured element by value."""
    return np.frombuffer(as_bytes(block), np.dtype([("fields", np.int64, len(block))]))
