"""Compiles the launcher's own source and options with NVRTC, and reports what each build needs.

Fails if a build spills registers, or guards its barriers against lanes that have parted (see
`known_to_agree` in warp.h). Run it through scripts/check-cuda.
"""

import argparse
import re
import struct
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle, product, repeat
from typing import NamedTuple

import numpy as np
from cuda.bindings import nvrtc

from bench.cases import CHAIN_SIZES, NETWORK_SHAPES, PAPER_SHAPES, SPARSE_SHAPES
from gpu_ctp._backends.fused.device_source import STANDARD, Build, build_for, source
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._model.chains import CHAIN_FAMILIES, draw_chain
from gpu_ctp._model.families import draw
from tests.cuda import emulation

#: What CuPy adds to every compile.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")
REGISTERS_PER_MULTIPROCESSOR = 65536


class Architecture(NamedTuple):
    block_kib: int  # of shared memory
    multiprocessor_kib: int
    most_blocks: int
    most_warps: int


ARCHITECTURES = {
    70: Architecture(96, 96, 32, 64),
    75: Architecture(64, 64, 16, 32),
    80: Architecture(163, 164, 32, 64),
    86: Architecture(99, 100, 16, 48),
    89: Architecture(99, 100, 24, 48),
    90: Architecture(227, 228, 32, 64),
    120: Architecture(99, 100, 24, 48),
}
#: By version of NVRTC. For the older one: its oldest card, a common one and the newest.
CARDS = {13: (75, 80, 86, 89, 90, 120), 12: (70, 89, 120)}


def workspace_bytes(build: Build) -> tuple[int, int]:
    """Shared and global, from the kernel's own `measure_workspace`, emulated."""
    library = emulation.build(source(), (STANDARD, *build.options))
    sizes = np.zeros(2, np.int64)
    emulation.launch(library, "measure_workspace", [struct.pack("Q", sizes.ctypes.data)], 1, 1, 0)
    return int(sizes[0]), int(sizes[1])


def compile_entry(entry: str, options: tuple[str, ...], sm: int) -> tuple[str, bytes]:
    """The log of ptxas, and the machine code."""
    flags = [
        STANDARD,
        *options,
        *CUPY_OPTIONS,
        f"-arch=sm_{sm}",
        "--ptxas-options=-v",
        "--no-cache",
    ]
    _, program = nvrtc.nvrtcCreateProgram(source(entry).encode(), entry.encode(), 0, [], [])
    (error,) = nvrtc.nvrtcCompileProgram(program, len(flags), [flag.encode() for flag in flags])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    if error:
        raise RuntimeError(log.decode())
    cubin = b" " * nvrtc.nvrtcGetCUBINSize(program)[1]
    nvrtc.nvrtcGetCUBIN(program, cubin)
    nvrtc.nvrtcDestroyProgram(program)
    return log.decode(), cubin


def report(case: tuple[str, tuple[int, ...], str], sm: int) -> tuple[str, bool]:
    family, shape, method = case
    problem = (draw_chain if family in CHAIN_FAMILIES else draw)(family, shape, 2)
    layout, limits = layout_for(parse_problem(**problem)), ARCHITECTURES[sm]
    integer = method == "whole"
    build = build_for(layout, "dual" if integer else method, limits.block_kib * 1024, integer)
    (shared_bytes, global_bytes), lanes = workspace_bytes(build), build.lanes
    assert shared_bytes <= limits.block_kib * 1024
    start = time.process_time()
    log, cubin = compile_entry("device.cu", build.options, sm)
    seconds = time.process_time() - start
    spilled = sum(map(int, re.findall(r"(\d+) bytes spill", log)))
    stack, registers = map(
        int, re.findall(r"for solve_batch.*?(\d+) bytes stack.*?Used (\d+) reg", log, re.S)[0]
    )
    # Registers come in eights, from four banks; from sm_80 a block also reserves 1 KiB.
    warps = REGISTERS_PER_MULTIPROCESSOR // 4 // (-(-registers // 8) * 8 * 32) * 4
    resident = min(
        limits.most_blocks,
        min(warps, limits.most_warps) // (lanes // 32),
        limits.multiprocessor_kib * 1024 // (shared_bytes + 1024 * (sm >= 80)),
    )
    cells = (
        f"{family} {format_shape(shape)}, {method}",
        f"sm_{sm}",
        lanes,
        registers,
        spilled,
        stack,
    )
    sizes = f"{shared_bytes / 1024:.1f}", f"{global_bytes / 1024:.0f}", resident, f"{seconds:.1f}"
    # Only these GPUs name the guard, and only a single warp has barriers that need it.
    is_guarded = 80 <= sm < 90 and lanes == 32 and b"__cuda_sm70_warpsync" in cubin
    row = "| " + " | ".join(map(str, (*cells, *sizes))) + " |" + " guarded" * is_guarded
    return row, spilled > 0 or is_guarded


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("version", type=int, choices=CARDS, help="of the NVRTC that is installed")
    parser.add_argument("--quick", action="store_true", help="a build for each GPU")
    arguments = parser.parse_args()
    if (found := nvrtc.nvrtcVersion()[1]) != arguments.version:
        parser.error(f"this is NVRTC {found}")
    cards, quick = CARDS[found], arguments.quick
    cases = [("loose", shape, "dual") for shape in PAPER_SHAPES]
    cases += [("lanes", shape, "dual") for shape in NETWORK_SHAPES]
    cases += [("sparse", SPARSE_SHAPES[0], "dual"), ("loose", PAPER_SHAPES[1], "vogel4")]
    cases += [("hubs", size, "dual") for size in CHAIN_SIZES]
    cases += [("loose", PAPER_SHAPES[1], "whole")]
    jobs = [*product(cases, cards)]
    if quick:
        # A grid, a route list, a search and weights in turn: sm_80 to sm_89 get the last three.
        jobs = [*zip(cycle([cases[9], cases[10], cases[-1], cases[-4]]), cards)]
    print(
        "| Case | GPU | Lanes | Registers | Spilled | Stack | Shared KiB | Global KiB | Resident "
        "| Seconds |"
    )
    print("|---" * 10 + "|")
    faults = 0
    with ProcessPoolExecutor() as pool:
        for row, is_faulty in pool.map(report, *zip(*jobs, strict=True)):
            print(row, flush=True)
            faults += is_faulty
        # One build of each of these serves every model.
        for entry, some in ("stress.cu", cards), ("mixed.cu", cards[-1:] if quick else cards):
            for log, _ in pool.map(compile_entry, repeat(entry), repeat(()), some):
                if re.search(r"[1-9]\d* bytes spill", log):
                    print(f"{entry} spills:\n{log}")
                    faults += 1
    print(f"{faults} builds spill registers or guard their barriers")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
