"""Compiles CUDA source with NVRTC and the interpreter with g++, and keeps both by source hash."""

import ctypes
import hashlib
import os
import re
import struct
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cuda.bindings import nvrtc

CACHE = Path(tempfile.gettempdir()) / f"gpu-ctp-model-{os.getuid()}"
#: What CuPy adds to every compile, then what only annotates the output.
FLAGS = ("-ftz=true", "--device-as-default-execution-space", "-lineinfo", "--ptxas-options=-v")


class Build(NamedTuple):
    ptx: str
    log: str
    cubin: Path

    def resources(self, kernel: str) -> tuple[int, int]:
        """Registers per lane and spilled bytes, as ptxas reports them."""
        pattern = rf"for {kernel}\s.*?(\d+) bytes spill stores.*?Used (\d+) reg"
        spilled, registers = re.findall(pattern, self.log, re.S)[0]
        return int(registers), int(spilled)

    def code_bytes(self, kernel: str) -> int:
        """The size of the kernel's section in the cubin, which is an ELF file."""
        data = self.cubin.read_bytes()
        (table,), (size, count, of_names) = (
            struct.unpack_from("Q", data, 0x28),
            struct.unpack_from("3H", data, 0x3A),
        )
        sections = [struct.unpack_from("I20xQQ", data, table + i * size) for i in range(count)]
        wanted, names = f".text.{kernel}\0".encode(), sections[of_names][1]
        return next(length for name, _, length in sections if data.startswith(wanted, names + name))


def _cached(*key: object) -> Path:
    CACHE.mkdir(mode=0o700, exist_ok=True)
    return CACHE / hashlib.sha256(repr(key).encode()).hexdigest()[:20]


def compile_cuda(source: str, options: tuple[str, ...], sm: int) -> Build:
    flags = [flag.encode() for flag in (*options, *FLAGS, f"-arch=sm_{sm}", "--no-cache")]
    stem = _cached(source, flags, nvrtc.nvrtcVersion()[1:])
    if not stem.with_suffix(".PTX").exists():
        _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"device.cu", 0, [], [])
        (failed,) = nvrtc.nvrtcCompileProgram(program, len(flags), flags)
        for part in ("ProgramLog", "CUBIN", "PTX"):
            data = b" " * getattr(nvrtc, f"nvrtcGet{part}Size")(program)[1]
            getattr(nvrtc, f"nvrtcGet{part}")(program, data)
            if failed:
                raise RuntimeError(data.decode())
            partial = stem.with_suffix(f".{os.getpid()}")
            partial.write_bytes(data)
            partial.rename(stem.with_suffix(f".{part}"))
        nvrtc.nvrtcDestroyProgram(program)
    ptx, log = (
        stem.with_suffix(part).read_text("utf-8").rstrip("\0") for part in (".PTX", ".ProgramLog")
    )
    return Build(ptx, log, stem.with_suffix(".CUBIN"))


@cache
def interpreter() -> ctypes.CDLL:
    source = Path(__file__).with_name("warps.cpp")
    library = _cached(source.read_text("utf-8")).with_suffix(".so")
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++17", "-O2", "-ffp-contract=off", "-frounding-math", "-shared", "-fPIC"]
        subprocess.run(["g++", *flags, source, "-o", partial], check=True)
        partial.rename(library)
    return ctypes.CDLL(str(library))
