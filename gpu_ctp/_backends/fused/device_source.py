"""The CUDA source and compile options of the kernel for one shape. Needs no GPU and no CuPy."""

import re
from functools import cache
from importlib.resources import files
from math import prod

from gpu_ctp._backends.fused.layout import layout_of
from gpu_ctp._core.lines import MAX_AXES

WARP, BLOCK = 32, 128
#: Up to here a warp screens all cells in 64 steps, and barriers between warps would cost more.
WARP_CELLS = 2048


def lanes_for(shape: tuple[int, ...]) -> int:
    return WARP if prod(shape) <= WARP_CELLS else BLOCK


@cache
def source() -> str:
    """With its headers inlined: CuPy's cache would not see a change in an included file."""
    included = set()

    def inline(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        text = (files("gpu_ctp") / "_kernel" / name).read_text("utf-8").replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: inline(match[1]), text)

    return inline("device.cu")


def compile_options(shape: tuple[int, ...], lanes: int, shared: bool) -> tuple[str, ...]:
    sizes = (*shape, *[1] * (MAX_AXES - len(shape)))
    defines = {
        "AXES": len(shape),
        "SPLIT": layout_of(shape).split,
        "LANES": lanes,
        "SHARED": int(shared),
        **{f"SIZE_{axis}": size for axis, size in enumerate(sizes)},
    }
    return ("--std=c++17", *(f"-DCTP_{name}={value}" for name, value in defines.items()))
