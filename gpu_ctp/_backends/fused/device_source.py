"""The CUDA source and compile options of the kernel for one shape. Needs no GPU and no CuPy."""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gpu_ctp._backends.fused.header import KERNEL, constants
from gpu_ctp._backends.fused.layout import Layout

STANDARD = "--std=c++17"
#: The compute capability, times ten, that `__grid_constant__` needs.
OLDEST_CARD = 70
WARP, BLOCK = 32, 128
#: A single warp needs no barriers, and many share a multiprocessor. Past these sizes its passes are
#: too long, or its inverse leaves room for too few warps.
WARP_PLACES, WARP_LINES, SPARSE_WARP_LINES = 2**15, 64, 512
#: A larger screen would take the shared memory of several more teams.
SHARED_SCREEN_BYTES = 6 * 1024
#: Bounds on the block `near`, beside the inverse: bytes per line, and per row or column of a grid.
_NEAR_PER_LINE, _NEAR_PER_ENTRY, _NEAR_SPARE = 136, 4, 768


class Build(NamedTuple):
    """The constants that a kernel is compiled for. Each is the macro CTP_<NAME>."""

    is_grid: int
    has_weights: int
    is_sparse: int  # whether its inverse is mapped
    limits: int  # this and the next five are the fields of FormTables
    lines: int
    cells: int
    rows: int
    columns: int
    split: int
    lanes: int  # of a team
    shared: int  # the blocks in shared memory: 0 none, 1 `near`, 2 `scanned` too
    greedy: int  # whether it has the starts of "vogel4" and "least-cost"
    whole: int  # whether it is for whole numbers

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(f"-DCTP_{name.upper()}={value}" for name, value in self._asdict().items())


def most_warp_lines(layout: Layout) -> int:
    return SPARSE_WARP_LINES if layout.has_sparse_inverse else WARP_LINES


def build_for(layout: Layout, method: str, shared_limit: int, integer: bool = False) -> Build:
    """`shared_limit` is the most shared memory that the device gives one block."""
    sizes = [layout.tables.get(name, 0) for name in Build._fields[3:9]]
    _, lines, _, rows, columns, _ = sizes
    group = constants()["kGroup"]
    places = rows * -(-columns // group) * group
    near = 8 * (lines + 1) ** 2 + _NEAR_PER_LINE * lines + _NEAR_SPARE
    near += _NEAR_PER_ENTRY * (rows + columns + group) * layout.is_grid
    is_sparse = layout.has_sparse_inverse
    is_warp = places <= WARP_PLACES and lines <= most_warp_lines(layout)
    scanned = 4 * places + 8 * (rows + columns + 3 * group) * layout.is_grid
    shared = (near <= shared_limit) + (scanned <= min(SHARED_SCREEN_BYTES, shared_limit - near))
    shared *= not is_sparse  # its arrays would crowd out other teams, and the cache of its inverse
    lanes, is_greedy = WARP if is_warp else BLOCK, method not in ("auto", "dual")
    form = layout.is_grid, layout.has_weights, is_sparse
    return Build._make(map(int, (*form, *sizes, lanes, shared, is_greedy, integer)))


@cache
def source(entry: str = "device.cu") -> str:
    """With its headers inlined: CuPy's cache would not see a change in an included file."""
    included = set()

    def inline(path: Path) -> str:
        if (path := path.resolve()) in included:
            return ""
        included.add(path)
        text = path.read_text("utf-8").replace("#pragma once", "")
        return re.sub(r'#include "(.+)"', lambda match: inline(path.parent / match[1]), text)

    return inline(KERNEL / "entry" / entry)


def was_compiled(layout: Layout, method: str, integer: bool, target: str = "") -> bool:
    """Whether CuPy's cache should hold this build for that card and compiler, or by default for
    any. Its own file names need a GPU to work out."""
    return (_stamps(layout, method, integer) / target).exists()


def note_compiled(layout: Layout, method: str, integer: bool, target: str) -> None:
    if not (stamp := _stamps(layout, method, integer) / target).exists():
        with suppress(OSError):  # then the cache cannot be written either
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.touch()


def _stamps(layout: Layout, method: str, integer: bool) -> Path:
    """A folder of empty files within CuPy's cache, so that it goes when the cache is cleared."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser()
    return folder / f"gpu-ctp-{_digest(build_for(layout, method, 0, integer))}"


@cache
def _digest(build: Build) -> str:
    return hashlib.sha256(repr((source(), build)).encode()).hexdigest()[:20]
