"""A pretend GPU under the real CuPy: host memory, the real NVRTC, and kernels on emulated lanes.

From 14.3, CuPy calls CUDA through the function tables of `cuda.bindings`, and copies their entries
when it is imported. So `install` must come first, and lasts for the process. Every call finishes at
once, and CuPy's own kernels do not run: order and arithmetic are for the stand-in to check.
"""

import ctypes
import itertools
import sys
import traceback
from ctypes import c_char_p, c_float, c_int, c_size_t, c_uint

from cuda.bindings import cydriver, cyruntime
from cuda.bindings.runtime import cudaDeviceAttr

from tests.cuda import emulation

NO_MEMORY, UNKNOWN_ERROR = 2, 999
Address = c_size_t

_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype, _libc.aligned_alloc.argtypes = Address, [c_size_t, c_size_t]
_libc.free.argtypes = [Address]
_handles = itertools.count(0x1000, 16)
_callbacks = {}


class Memory:
    def __init__(self, size):
        self.size, self.blocks = size, {}

    @property
    def held(self):
        return sum(self.blocks.values())

    def allocate(self, out, size):
        if self.held + size > self.size:
            card.refusals += 1
            return NO_MEMORY
        address = _libc.aligned_alloc(512, -(-size // 512) * 512)
        ctypes.memset(address, 0xFF, size)  # NaN or -1: reading it before writing shows
        self.blocks[address] = size
        return _put(Address, out, address)

    def free(self, address):
        if address:
            del self.blocks[address]
            _libc.free(address)

    def __contains__(self, address):
        return any(start <= address < start + size for start, size in list(self.blocks.items()))


class Card:
    """Tests change the limits and read the logs."""

    def __init__(self):
        self.memory, self.pinned = Memory(2**30), Memory(2**30)
        self.capability = 7, 0
        self.streams = self.refusals = 0
        self.skipped_kernels, self.errors = [], []
        self.last_compiled, self.modules, self.functions = None, {}, {}


card = Card()


def _put(kind, address, value):
    kind.from_address(address).value = value


def _replace(name, *types):
    """For a function of the first few arguments, which returns an error code or None."""

    def register(function):
        def call(*arguments):
            try:
                return function(*arguments) or 0
            except BaseException:
                card.errors.append(traceback.format_exc())
                return UNKNOWN_ERROR

        _callbacks[name] = ctypes.CFUNCTYPE(c_int, *types)(call)

    return register


def _answers(name, kind, value):
    _replace(name, Address)(lambda out: _put(kind, out, value))


for _name in [
    *(f"cudaEvent{verb}" for verb in ("Destroy", "Record", "Query", "Synchronize")),
    *(f"cudaStream{verb}" for verb in ("Destroy", "Query", "Synchronize", "WaitEvent")),
    *("cudaSetDevice", "cudaDeviceSynchronize", "cudaGetLastError"),
    *("cuModuleUnload", "cuFuncSetAttribute"),
]:
    _replace(_name)(lambda: None)
_answers("cudaGetDevice", c_int, 0)
_answers("cudaGetDeviceCount", c_int, 1)
_answers("cudaDriverGetVersion", c_int, 12090)
_answers("cudaRuntimeGetVersion", c_int, 12090)
_answers("cudaEventCreateWithFlags", Address, 1)
_answers("cudaEventElapsedTime", c_float, 1.0)
_answers("cuCtxGetCurrent", Address, 1)
_answers("cuOccupancyMaxActiveBlocksPerMultiprocessor", c_int, 1)
_answers("cuFuncGetAttribute", c_int, 1024)
_replace("cudaStreamIsCapturing", Address, Address)(lambda _, out: _put(c_int, out, 0))
_replace("cudaMalloc", Address, c_size_t)(card.memory.allocate)
_replace("cudaFree", Address)(card.memory.free)
_replace("cudaHostAlloc", Address, c_size_t)(card.pinned.allocate)
_replace("cudaFreeHost", Address)(card.pinned.free)


def _copy(target, source, size):
    ctypes.memmove(target, source, size)


def _fill(target, byte, size):
    ctypes.memset(target, byte, size)


def _new_stream(out):
    card.streams += 1
    _put(Address, out, next(_handles))


for _ending in "", "Async":
    _replace(f"cudaMemcpy{_ending}", Address, Address, c_size_t)(_copy)
    _replace(f"cudaMemset{_ending}", Address, c_int, c_size_t)(_fill)
for _ending in "Flags", "Priority":
    _replace(f"cudaStreamCreateWith{_ending}", Address)(_new_stream)


@_replace("cudaDeviceGetAttribute", Address, c_int)
def _(out, attribute):
    values = {
        "ComputeCapabilityMajor": card.capability[0],
        "ComputeCapabilityMinor": card.capability[1],
        "MultiProcessorCount": 2,
        "MaxSharedMemoryPerBlockOptin": 96 * 1024,
        "MaxThreadsPerBlock": 1024,
        "WarpSize": 32,
    }
    by_number = {
        int(getattr(cudaDeviceAttr, f"cudaDevAttr{name}")): value for name, value in values.items()
    }
    _put(c_int, out, by_number.get(attribute, 0))


@_replace("cudaGetDeviceProperties", Address)
def _(out):
    ctypes.memmove(out, b"mock GPU".ljust(600, b"\0"), 600)  # the name comes first


@_replace("cudaMemGetInfo", Address, Address)
def _(free, total):
    _put(c_size_t, free, 2**30 - card.memory.held)  # whatever its size: others may take some later
    _put(c_size_t, total, 2**30)


@_replace("cudaPointerGetAttributes", Address, Address)
def _(out, address):
    ctypes.memset(out, 0, 24)
    _put(c_int, out, 2 if address in card.memory else 1 if address in card.pinned else 0)


@_replace("cuModuleLoadData", Address)
def _(out):
    card.modules[handle := next(_handles)] = card.last_compiled
    _put(Address, out, handle)


@_replace("cuModuleGetFunction", Address, Address, c_char_p)
def _(out, module, name):
    card.functions[handle := next(_handles)] = (*card.modules[module], name.decode())
    _put(Address, out, handle)


@_replace("cuLaunchKernel", Address, *[c_uint] * 7, Address, Address)
def _(function, blocks, _y, _z, threads, _ty, _tz, shared_bytes, _stream, parameters):
    source, options, name = card.functions[function]
    if "namespace ctp" not in source:
        return card.skipped_kernels.append(name)
    library = emulation.build(
        source, [own for own in options if own.startswith(("-DCTP", "--std"))]
    )
    pointers = ctypes.c_void_p(parameters)
    return emulation.launch_with_pointers(library, name, pointers, blocks, threads, shared_bytes)


def install():
    assert "cupy" not in sys.modules, "CuPy has taken CUDA's own functions: start another process"
    set_pointer = ctypes.pythonapi.PyCapsule_SetPointer
    set_pointer.argtypes = [ctypes.py_object, ctypes.c_void_p]
    for name, callback in _callbacks.items():
        table = (cyruntime if name.startswith("cuda") else cydriver).__pyx_capi__
        set_pointer(table[name], ctypes.cast(callback, ctypes.c_void_p))

    from cupy.cuda import compiler

    def compile_and_note(
        source, options, *more, compile=compiler._compile_with_cache_cuda, **named
    ):
        card.last_compiled = source, options
        return compile(source, options, *more, **named)

    compiler._compile_with_cache_cuda = compile_and_note
