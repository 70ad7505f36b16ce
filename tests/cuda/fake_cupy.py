"""A strict stand-in for CuPy whose kernels run on emulated lanes. For tests only.

It offers only names that the installed CuPy has, keeps host and device arrays apart, checks
kernel arguments against the compiled signature, and enforces the limits of `machine`.
"""

import struct
import weakref
from types import ModuleType, SimpleNamespace

import cupy as real
import cupyx as real_cupyx
import numpy as np

from tests.cuda import emulation, fake_arrays
from tests.cuda.fake_arrays import Queue, check_keywords, machine, ndarray

DEFAULT_SHARED_LIMIT = 48 * 1024


class Device:
    def __init__(self, device=None):
        self.id, self._outer = machine.device if device is None else device, []
        assert self.id < machine.device_count, "invalid device ordinal"

    def __enter__(self):
        self._outer.append(machine.device)
        machine.device = self.id
        return self

    def __exit__(self, *error):
        machine.device = self._outer.pop()

    @property
    def mem_info(self):
        return machine.reported_free or machine.memory - machine.used, machine.memory

    @property
    def attributes(self):
        attributes = {
            "MaxSharedMemoryPerBlockOptin": machine.shared_limit,
            "MultiProcessorCount": machine.multiprocessors,
            "KernelExecTimeout": int(machine.watchdog),
        }
        assert all(hasattr(real.cuda.runtime, f"cudaDevAttr{name}") for name in attributes)
        return attributes


class Stream(Queue):
    def __init__(self, non_blocking=False):
        super().__init__()
        self._outer = []

    def __enter__(self):
        assert self.device_id == machine.device, "this stream belongs to another device"
        self._outer.append(get_current_stream())
        machine.current_streams[machine.device] = self
        return self

    def __exit__(self, *error):
        machine.current_streams[machine.device] = self._outer.pop()


def get_current_stream():
    if not isinstance(machine.stream(), Stream):
        machine.current_streams[machine.device] = Stream()
    return machine.stream()


class Event:
    _reached = False

    def record(self, stream):
        stream.pending.append(lambda: setattr(self, "_reached", True))


def get_elapsed_time(start, end):
    assert start._reached and end._reached, "cudaErrorNotReady"
    return machine.milliseconds_per_launch


def _pack(argument):
    """The type code and the bytes of a kernel argument, as CuPy passes it."""
    if isinstance(argument, ndarray):
        assert argument.flags.c_contiguous, "a kernel gets a bare pointer, without strides"
        return argument.dtype.str[1:] + "*", struct.pack("Q", argument.data.ptr)
    if isinstance(argument, int | float):
        argument = np.int64(argument) if isinstance(argument, int) else np.float64(argument)
    if not isinstance(argument, np.ndarray | np.generic) or argument.size != 1:
        raise TypeError(f"Unsupported type {type(argument)}")
    return argument.dtype.str[1:], argument.tobytes()


def _addresses(packed):
    """Counts are far smaller than addresses, and floats far larger."""
    words = np.frombuffer(b"".join(data for _, data in packed if len(data) % 8 == 0), np.uint64)
    return [word for word in words.tolist() if 2**32 < word < 2**48]


class RawKernel:
    def __init__(self, library, name):
        self._library, self.name = library, name
        self.kernel = SimpleNamespace(ptr=id(self))
        self._shared_limit = DEFAULT_SHARED_LIMIT

    def _allow_shared(self, size):
        assert size <= machine.shared_limit, "CUDA_ERROR_INVALID_VALUE: too much shared memory"
        self._shared_limit = size

    max_dynamic_shared_size_bytes = property(lambda self: self._shared_limit, _allow_shared)

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), stream = grid, block, get_current_stream()
        assert blocks > 0 and 0 < threads <= 1024, "invalid launch configuration"
        assert shared_mem <= self._shared_limit, "CUDA_ERROR_INVALID_VALUE: too much shared memory"
        packed = [_pack(argument) for argument in args]
        given = [code for code, _ in packed]
        expected = emulation.signature(self._library, self.name)
        if given != expected:
            raise TypeError(f"{self.name} takes {expected}, and was passed {given}")
        assert all(at in machine.pointers for at in _addresses(packed)), "not a device pointer"
        owners = [weakref.ref(machine.pointers[at]) for at in _addresses(packed)]
        if self.name == "solve_batch":
            count = struct.unpack_from("q", packed[0][1])[0]
            launch = {"count": count, "lanes": threads, "shared": shared_mem, "stream": stream}
            machine.launches.append(SimpleNamespace(**launch, device=machine.device))

        def run():
            assert all(owner() is not None for owner in owners), "freed before the kernel ran"
            arguments = [data for _, data in packed]
            emulation.launch(self._library, self.name, arguments, blocks, threads, shared_mem)

        stream.pending.append(run)


class RawModule:
    def __init__(self, *, code, options):
        self._code, self._options = code, options

    def get_function(self, name):
        return RawKernel(emulation.build(self._code, self._options), name)


class _Pinned(np.ndarray):
    pinned = True


def _mirror(original, **members):
    """A module with these members, each of which the real one must have."""
    module = ModuleType(getattr(original, "__name__", "stand-in"))
    for name, member in members.items():
        real_member = getattr(original, name)
        if isinstance(member, type) and member is not real_member:
            public = [attribute for attribute in vars(member) if not attribute.startswith("_")]
            assert all(hasattr(real_member, attribute) for attribute in public), member
        setattr(module, name, member)
    return module


check_keywords(real.cuda.Stream, ["non_blocking"])
check_keywords(real.RawModule, ["code", "options"])
check_keywords(real.RawKernel.__call__, ["shared_mem"])
assert all(hasattr(real.RawKernel, name) for name in ("kernel", "max_dynamic_shared_size_bytes"))

_pool = _mirror(real.cuda.MemoryPool, free_bytes=lambda: 0, free_all_blocks=lambda: None)
cupyx = _mirror(real_cupyx, empty_pinned=lambda shape, dtype: _Pinned(shape, dtype))
cupy = _mirror(
    real,
    ndarray=ndarray,
    asarray=fake_arrays.asarray,
    empty=fake_arrays.empty,
    from_dlpack=lambda exporter: exporter.__dlpack__(),
    get_default_memory_pool=lambda: _pool,
    RawModule=RawModule,
    cuda=_mirror(
        real.cuda,
        Device=Device,
        Stream=Stream,
        Event=Event,
        get_current_stream=get_current_stream,
        get_elapsed_time=get_elapsed_time,
        memory=_mirror(real.cuda.memory, OutOfMemoryError=real.cuda.memory.OutOfMemoryError),
        driver=_mirror(real.cuda.driver, occupancyMaxActiveBlocksPerMultiprocessor=lambda *_: 1),
        runtime=_mirror(
            real.cuda.runtime,
            CUDARuntimeError=real.cuda.runtime.CUDARuntimeError,
            getDeviceCount=lambda: machine.device_count,
            getDevice=lambda: machine.device,
            getDeviceProperties=lambda device: {"name": b"emulated GPU"},
        ),
    ),
)
cupy.__getattr__ = fake_arrays.numpy_twin
