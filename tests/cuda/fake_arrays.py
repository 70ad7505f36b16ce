"""The array half of the CuPy stand-in: NumPy underneath, and CuPy's restrictions on top."""

import inspect
import operator
import re
import threading
import weakref
from types import SimpleNamespace

import cupy as real
import numpy as np


class _OfThread(threading.local):
    def __init__(self):
        self.device, self.streams = 0, {}


class Machine:
    """The state of the pretend GPUs. Tests change the limits and read the logs."""

    def __init__(self):
        self.device_count, self.multiprocessors, self.thread = 2, 2, _OfThread()
        self.shared_limit, self.memory, self.used = 64 * 1024, 2**30, 0
        self.capability, self.nvrtc = "89", (13, 0)
        self.pinned_memory, self.pinned = 2**30, 0
        self.reported_free = None  # another process may take memory after we have asked
        self.watchdog, self.milliseconds_per_launch = False, 1.0
        self.launches_until_fault, self.fault = None, None
        self.pointers, self.queues = weakref.WeakValueDictionary(), weakref.WeakSet()
        self.uploads, self.downloads, self.launches, self.refusals = [], [], [], 0
        self.compiles, self.kernels_behind_a_solve = [], 0
        self.violations = []  # what would corrupt memory on a device; every test must end with none

    device = property(lambda self: self.thread.device)
    current_streams = property(lambda self: self.thread.streams)

    def stream(self):
        return self.current_streams.setdefault(self.device, Queue())

    def release(self, size):
        self.used -= size

    def check_alive(self):
        """A kernel's fault is sticky: every later call raises it again."""
        if self.fault:
            raise real.cuda.runtime.CUDARuntimeError(self.fault)


machine = Machine()


class Queue:
    """Copies and launches run only when something waits for them, so a missing wait shows."""

    def __init__(self):
        self.pending, self.device_id, self.solves = [], machine.device, 0
        machine.queues.add(self)

    def enqueue(self, work, buffers):
        """Freeing one of `buffers` before `work` has run is a violation."""
        log = machine.violations
        guards = [weakref.finalize(own, log.append, "freed while in use") for own in buffers]

        def run():
            if all([guard.detach() for guard in guards]) and not machine.fault:  # noqa: C419
                work()

        self.pending.append(run)

    def synchronize(self):
        while self.pending:
            self.pending.pop(0)()
        self.solves = 0
        machine.check_alive()


def check_keywords(original, keywords):
    try:
        accepted = set(inspect.signature(original).parameters)
    except (TypeError, ValueError):
        accepted = set()
    if not accepted or "kwargs" in accepted:
        # Compiled functions give their signatures in the docstring.
        signatures = re.findall(r"^\S+\(.*\)", original.__doc__ or "", re.MULTILINE)
        accepted = set(re.findall(r"\w+", " ".join(signatures)))
    if isinstance(original, real.ufunc):
        accepted = {"out", "dtype", "casting"}
    if unknown := set(keywords) - accepted:
        raise TypeError(f"CuPy's {original} takes no {unknown}")


def unwrap(value):
    if isinstance(value, ndarray):
        if value.device.id != machine.device:
            raise ValueError(f"an array of GPU {value.device.id} is used on GPU {machine.device}")
        return value._host
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, list | tuple):
        return type(value)(map(unwrap, value))
    return value


def wrap(value):
    if isinstance(value, np.ndarray | np.generic):
        return ndarray(np.asarray(value))
    return tuple(map(wrap, value)) if isinstance(value, tuple) else value


def on_device(function, original=None):
    def call(*arguments, **keywords):
        if keywords:
            check_keywords(original, keywords)
        machine.stream().synchronize()
        with np.errstate(all="ignore"):
            result = function(*unwrap(arguments), **{k: unwrap(v) for k, v in keywords.items()})
        if getattr(result, "base", None) is None:  # not a view, so a kernel made it
            machine.kernels_behind_a_solve += any(own.solves for own in list(machine.queues))
        return wrap(result)

    return call


class ndarray:
    __array_ufunc__ = None

    def __init__(self, host):
        machine.check_alive()
        self._host, self.device = host, SimpleNamespace(id=machine.device)
        if host.base is None:
            if machine.used + host.nbytes > machine.memory:
                machine.refusals += 1
                raise real.cuda.memory.OutOfMemoryError(host.nbytes, machine.used, machine.memory)
            machine.used += host.nbytes
            weakref.finalize(host, machine.release, host.nbytes)

    def __array__(self, *arguments, **keywords):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get()")

    @property
    def data(self):
        assert self.device.id == machine.device, "a pointer into another GPU's memory"
        owner = self._host if self._host.base is None else self._host.base
        machine.pointers[self._host.ctypes.data] = owner
        return SimpleNamespace(ptr=self._host.ctypes.data if self._host.size else 0)

    def __getattr__(self, name):
        if name in ("shape", "ndim", "size", "dtype", "strides", "nbytes", "itemsize", "flags"):
            return getattr(self._host, name)
        if name.startswith("_") or name in ("dot", "tobytes"):
            raise AttributeError(name)
        method = on_device(getattr(np.ndarray, name), getattr(real.ndarray, name))
        return lambda *arguments, **keywords: method(self, *arguments, **keywords)

    def get(self):
        machine.current_streams.get(self.device.id, machine.stream()).synchronize()
        machine.downloads.append(self._host.nbytes)
        return self._host.copy()

    def set(self, array, stream):
        assert (array.dtype, array.shape) == (self.dtype, self.shape), "set() does not convert"
        assert getattr(array, "pinned", False), "a copy from pageable memory does not overlap"
        machine.uploads.append(array.nbytes)
        source, target = weakref.ref(array), self._host
        stream.enqueue(lambda: np.copyto(target, source()), [array])

    def __len__(self):
        return len(self._host)

    def __getitem__(self, index):
        if isinstance(index, slice):  # a view, which waits for nothing
            return ndarray(unwrap(self)[index])
        return on_device(operator.getitem)(self, index)

    def __setitem__(self, index, value):
        machine.stream().synchronize()
        index = unwrap(index)
        targets = np.arange(self.size).reshape(self.shape)[index]
        assert np.unique(targets).size == np.size(targets), "a repeated index has no defined winner"
        self._host[index] = unwrap(value)

    def __dlpack_device__(self):
        return 2, self.device.id


def _in_place(function):
    def call(self, other):
        machine.stream().synchronize()
        with np.errstate(all="ignore"):
            function(unwrap(self), unwrap(other))
        return self

    return call


for _name in "add", "sub", "mul", "truediv", "floordiv", "mod", "and", "or":
    _function = getattr(operator, f"__{_name}__")
    setattr(ndarray, f"__{_name}__", on_device(_function))
    setattr(ndarray, f"__r{_name}__", on_device(lambda a, b, function=_function: function(b, a)))
    setattr(ndarray, f"__i{_name}__", _in_place(getattr(operator, f"__i{_name}__")))
for _name in "lt", "le", "gt", "ge", "eq", "ne", "neg", "invert", "abs":
    setattr(ndarray, f"__{_name}__", on_device(getattr(operator, f"__{_name}__")))
for _type in int, float, bool:
    setattr(ndarray, f"__{_type.__name__}__", lambda self, to=_type: to(self.get().item()))


def asarray(value, dtype=None):
    if isinstance(value, ndarray) and value.device.id == machine.device:
        return value if dtype is None else value.astype(dtype, copy=False)
    host = np.array(value._host if isinstance(value, ndarray) else value, dtype)
    machine.uploads.append(host.nbytes)
    array = empty(host.shape, host.dtype)
    target = weakref.ref(
        array._host
    )  # the copy is on the current stream, and no other waits for it
    machine.stream().pending.append(lambda: target() is None or np.copyto(target(), host))
    return array


def ascontiguousarray(array, dtype=None):
    """As in CuPy, an array that needs no change comes back as it is, even from another GPU."""
    if array.flags.c_contiguous and dtype in (None, array.dtype):
        return array
    return on_device(np.ascontiguousarray)(array, dtype)


def zeros(shape, dtype=float):
    """A memset, not a kernel."""
    return ndarray(np.zeros(shape, dtype))


def empty(shape, dtype=float):
    host = np.empty(shape, dtype)
    host.reshape(-1).view(np.uint8)[:] = 0xFF  # NaN or -1: reading it before writing shows
    return ndarray(host)


#: These need cuBLAS or cuSOLVER, which the extras leave out, or add floats with atomics.
_OFF_LIMITS = {"linalg", "matmul", "dot", "einsum", "tensordot", "bincount", "random"}


def numpy_twin(name):
    """A function of the real CuPy's top level."""
    if name in _OFF_LIMITS or name.startswith("_"):
        raise AttributeError(f"cupy.{name} is off limits")
    return on_device(getattr(np, name), getattr(real, name))
