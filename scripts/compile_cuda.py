"""Compiles the launcher's own source and options with NVRTC, and reports what each build needs.

Fails if any build spills registers. Run it through scripts/check-cuda.
"""

import argparse
import re
import struct
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
from cuda.bindings import nvrtc

from bench.cases import PAPER_SHAPES
from gpu_ctp._backends.fused.device_source import compile_options, lanes_for, source
from gpu_ctp._core.lines import format_shape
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
    75: Architecture(64, 64, 16, 32),
    80: Architecture(163, 164, 32, 64),
    86: Architecture(99, 100, 16, 48),
    89: Architecture(99, 100, 24, 48),
    90: Architecture(227, 228, 32, 64),
    120: Architecture(99, 100, 24, 48),
}


def workspace_bytes(shape: tuple[int, ...], shared: bool) -> tuple[int, int]:
    """Shared and global, from the kernel's own `measure_workspace`, emulated."""
    library = emulation.build(source(), compile_options(shape, lanes_for(shape), shared))
    sizes = np.zeros(2, np.int64)
    emulation.launch(library, "measure_workspace", [struct.pack("Q", sizes.ctypes.data)], 1, 1, 0)
    return int(sizes[0]), int(sizes[1])


def ptxas_log(options: tuple[str, ...], sm: int) -> str:
    flags = [*options, *CUPY_OPTIONS, f"-arch=sm_{sm}", "--ptxas-options=-v", "--no-cache"]
    _, program = nvrtc.nvrtcCreateProgram(source().encode(), b"device.cu", 0, [], [])
    (error,) = nvrtc.nvrtcCompileProgram(program, len(flags), [flag.encode() for flag in flags])
    log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
    nvrtc.nvrtcGetProgramLog(program, log)
    nvrtc.nvrtcDestroyProgram(program)
    if error:
        raise RuntimeError(log.decode())
    return log.decode()


def report(shape: tuple[int, ...], sm: int) -> tuple[str, int]:
    limits, lanes = ARCHITECTURES[sm], lanes_for(shape)
    shared = workspace_bytes(shape, True)[0] <= limits.block_kib * 1024
    shared_bytes, global_bytes = workspace_bytes(shape, shared)
    log = ptxas_log(compile_options(shape, lanes, shared), sm)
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
    cells = format_shape(shape), f"sm_{sm}", lanes, registers, spilled, stack
    sizes = f"{shared_bytes / 1024:.1f}", f"{global_bytes / 1024:.0f}", resident
    return "| " + " | ".join(map(str, (*cells, *sizes))) + " |", spilled


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two shapes, not the papers' ten")
    shapes = PAPER_SHAPES[1::8] if parser.parse_args().quick else PAPER_SHAPES
    print(
        "| Shape | GPU | Lanes | Registers | Spilled | Stack | Shared KiB | Global KiB | Resident |"
    )
    print("|---" * 9 + "|")
    spills = 0
    with ProcessPoolExecutor() as pool:
        for row, spilled in pool.map(report, *zip(*product(shapes, ARCHITECTURES), strict=True)):
            print(row, flush=True)
            spills += spilled > 0
    print(f"{spills} builds spill registers")
    return int(spills > 0)


if __name__ == "__main__":
    sys.exit(main())
