"""Builds CUDA source against emulator.h, and calls its kernels."""

import ctypes
import hashlib
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

HEADER = Path(__file__).with_name("emulator.h")
BUILD = Path(__file__).parents[2] / "build" / "emulated"

#: "thread" or "address,undefined". Python must then run with that runtime preloaded.
SANITIZER = os.environ.get("EMULATOR_SANITIZER")
#: Compiling takes longer than the tests, so these optimise little, and make each check a call.
SANITIZER_FLAGS = [
    f"-fsanitize={SANITIZER}",
    "-fno-sanitize-recover=all",
    "-Og",
    "-fno-exceptions",
    "--param=asan-instrumentation-with-call-threshold=0",
]
#: These macros become variables, which each launch sets. One build then serves every shape.
_SIZE_OPTION = re.compile(r"(-DCTP_(?:LIMITS|LINES|CELLS|ROWS|COLUMNS|SPLIT|SHARED)=)(\d+)")
_one_at_a_time = threading.Lock()  # the emulator has one scheduler


class CompileError(Exception):
    pass


class Library(NamedTuple):
    functions: ctypes.CDLL
    sizes: list[int]


def build(source, options):
    flags, sizes = [], []
    for option in options:
        if size := _SIZE_OPTION.fullmatch(option):
            option = f"{size[1]}emulated_sizes[{len(sizes)}]"
            sizes.append(int(size[2]))
        flags.append(option)
    return Library(_compiled(source, tuple(flags)), sizes)


@cache
def _compiled(source, options):
    kernels = re.findall(r"__global__ void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)", source)
    text = (
        HEADER.read_text("utf-8") + source + "".join(f"\nEXPORT_KERNEL({name})" for name in kernels)
    )
    flags = [*options, "-g1", "-shared", "-fPIC", "-fno-gnu-unique", "-Wl,-Bsymbolic"]
    flags += SANITIZER_FLAGS if SANITIZER else ["-O1"]
    BUILD.mkdir(parents=True, exist_ok=True)
    library = BUILD / (hashlib.sha256(repr((text, flags)).encode()).hexdigest()[:20] + ".so")
    with FileLock(library.with_suffix(".lock")):
        if not library.exists():
            unit, partial = library.with_suffix(".cpp"), library.with_suffix(".part")
            unit.write_text(text, "utf-8")
            plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
            command = ["g++", *flags, unit, "-o", partial]
            run = subprocess.run(command, capture_output=True, encoding="utf-8", env=plain)
            if run.returncode:
                raise CompileError(run.stderr[:2000])
            partial.rename(library)
    return ctypes.CDLL(str(library))


def signature(library, name):
    function = getattr(library.functions, f"signature_of_{name}")
    function.restype = ctypes.c_char_p
    return function().decode().split()


def launch(library, name, arguments, blocks, threads, shared_bytes):
    """`arguments` holds the bytes of each parameter."""
    buffers = [ctypes.create_string_buffer(argument) for argument in arguments]
    pointers = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
    launch_with_pointers(library, name, pointers, blocks, threads, shared_bytes)


def launch_with_pointers(library, name, pointers, blocks, threads, shared_bytes):
    function = getattr(library.functions, f"launch_{name}")
    function.restype = ctypes.c_bool
    sizes = (ctypes.c_int * len(library.sizes)).in_dll(library.functions, "emulated_sizes")
    with _one_at_a_time:
        sizes[:] = library.sizes
        is_whole = function(pointers, blocks, threads, shared_bytes)
    assert is_whole, "lanes parted ways at a barrier, or a mask left some out"
