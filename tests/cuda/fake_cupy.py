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
NO_MEMORY, ILLEGAL_ADDRESS = 2, 700


class Device:
    def __init__(self, device=None):
        self.id, self._outer = machine.device if device is None else device, []
        assert self.id < machine.device_count, "invalid device ordinal"

    def __enter__(self):
        self._outer.append(machine.device)
        machine.thread.device = self.id
        return self

    def __exit__(self, *error):
        machine.thread.device = self._outer.pop()

    @property
    def compute_capability(self):
        return machine.capability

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
    if not isinstance(earlier := machine.stream(), Stream):
        machine.current_streams[machine.device] = Stream()
        machine.stream().pending = earlier.pending
    return machine.stream()


class Event:
    _reached = False

    def record(self, stream):
        stream.pending.append(lambda: setattr(self, "_reached", True))


def get_elapsed_time(start, end):
    assert start._reached and end._reached, "cudaErrorNotReady"
    return machine.milliseconds_per_launch


def pack(argument):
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
        self.kernel, self._occupancy_of = SimpleNamespace(ptr=id(self)), None
        _kernels[id(self)] = self
        self._shared_limit = DEFAULT_SHARED_LIMIT

    def _allow_shared(self, size):
        assert size <= machine.shared_limit, "CUDA_ERROR_INVALID_VALUE: too much shared memory"
        self._shared_limit = size

    max_dynamic_shared_size_bytes = property(lambda self: self._shared_limit, _allow_shared)

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,), stream = grid, block, get_current_stream()
        assert blocks > 0 and 0 < threads <= 1024, "invalid launch configuration"
        assert shared_mem <= self._shared_limit, "CUDA_ERROR_INVALID_VALUE: too much shared memory"
        packed = [pack(argument) for argument in args]
        given = [code for code, _ in packed]
        expected = emulation.signature(self._library, self.name)
        if given != expected:
            raise TypeError(f"{self.name} takes {expected}, and was passed {given}")
        assert all(at in machine.pointers for at in _addresses(packed)), "not a device pointer"
        machine.check_alive()
        if self.name == "solve_batch":
            assert self._occupancy_of == (threads, shared_mem), "sized for another kind of launch"
            stream.solves += 1
            count = struct.unpack_from("q", packed[0][1])[0]
            launch = {"count": count, "lanes": threads, "shared": shared_mem, "stream": stream}
            machine.launches.append(SimpleNamespace(**launch, device=machine.device))

        def run():
            if self.name == "solve_batch" and machine.launches_until_fault is not None:
                machine.launches_until_fault -= 1
                if machine.launches_until_fault < 0:
                    machine.fault = ILLEGAL_ADDRESS
                    return
            arguments = [data for _, data in packed]
            emulation.launch(self._library, self.name, arguments, blocks, threads, shared_mem)

        stream.enqueue(run, [machine.pointers[at] for at in _addresses(packed)])


_kernels = weakref.WeakValueDictionary()


def occupancy(function, block_size, shared_bytes):
    assert function in _kernels, "CUDA_ERROR_INVALID_HANDLE"
    _kernels[function]._occupancy_of = block_size, shared_bytes
    return int(shared_bytes <= _kernels[function].max_dynamic_shared_size_bytes)


class RawModule:
    def __init__(self, *, code, options):
        self._code, self._options = code, options

    def compile(self):
        machine.compiles.append(self._options)
        emulation.build(self._code, self._options)

    def get_function(self, name):
        return RawKernel(emulation.build(self._code, self._options), name)


class _Pinned(np.ndarray):
    pinned = True


def empty_pinned(shape, dtype):
    array, pool = _Pinned(shape, dtype), vars(machine)
    if machine.pinned + array.nbytes > machine.pinned_memory:
        machine.refusals += 1
        raise real.cuda.runtime.CUDARuntimeError(NO_MEMORY)
    machine.pinned += array.nbytes
    weakref.finalize(array, lambda size: pool.update(pinned=pool["pinned"] - size), array.nbytes)
    return array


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
_pinned_pool = _mirror(real.cuda.PinnedMemoryPool, free_all_blocks=lambda: None)
cupyx = _mirror(real_cupyx, empty_pinned=empty_pinned)
cupy = _mirror(
    real,
    ndarray=ndarray,
    asarray=fake_arrays.asarray,
    ascontiguousarray=fake_arrays.ascontiguousarray,
    empty=fake_arrays.empty,
    zeros=fake_arrays.zeros,
    get_default_pinned_memory_pool=lambda: _pinned_pool,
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
        nvrtc=_mirror(real.cuda.nvrtc, getVersion=lambda: machine.nvrtc),
        driver=_mirror(
            real.cuda.driver,
            CUDADriverError=real.cuda.driver.CUDADriverError,
            occupancyMaxActiveBlocksPerMultiprocessor=occupancy,
        ),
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
