"""What both GPU backends need: CuPy, a device, and a self-test before they are trusted."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from gpu_ctp._backends import choice
from gpu_ctp._core.arrays import INSTALL_CUPY, lacks_cupy, why_no_cupy
from gpu_ctp._core.errors import BackendError

#: The fault that each self-test found, or None; by what was tested and on which device.
_self_tests: dict[tuple[Hashable, int], str | None] = {}
_testing = threading.Lock()
#: By device: the fault after which it is not used again.
_broken: dict[int, str] = {}
_NO_MEMORY = 2  # cudaErrorMemoryAllocation
#: The compute capability, times ten, of the oldest card that NVRTC 13 compiles for.
_OLDEST_OF_CUDA_13 = 75
#: By device: each stream made so far, with the lock that its user holds.
_streams: dict[int, list[tuple[threading.Lock, Any]]] = {}


class Target(NamedTuple):
    """What a kernel is compiled for, and by."""

    capability: int  # 89 for 8.9
    nvrtc: tuple[int, int]

    def __str__(self) -> str:
        return f"sm{self.capability}-nvrtc{self.nvrtc[0]}.{self.nvrtc[1]}"


def load_cupy() -> Any:
    try:
        import cupy
    except Exception as error:
        kind = BackendError if lacks_cupy(error) else choice.DeviceFault
        raise kind(why_no_cupy(error)) from error
    return cupy


def usable_devices(devices: tuple[int, ...] | None) -> tuple[int, ...]:
    """The devices asked for, or the current one."""
    cupy = load_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise BackendError(
            f"CuPy finds no GPU ({error}). Check the card and its driver with nvidia-smi: the "
            "cuda13 extra needs driver 580 or later, and cuda12 needs 525"
        ) from error
    devices = devices or (cupy.cuda.runtime.getDevice(),)
    if faults := [_broken[device] for device in devices if device in _broken]:
        raise choice.DeviceFault(faults[0])
    if max(devices) >= count:
        raise BackendError(f"there is no GPU {max(devices)}: this machine has {count}, from 0")
    return devices


@cache
def target_of(device: int) -> Target:
    cuda = load_cupy().cuda
    with as_device_fault(f"opening GPU {device}"):
        return Target(int(cuda.Device(device).compute_capability), cuda.nvrtc.getVersion())


def check_age(device: int, oldest: int = 0) -> None:
    """`oldest` is the least compute capability, times ten, that the caller's own code needs."""
    capability, (cuda_version, _) = target_of(device)
    if capability < oldest:
        reason = f": the kernel needs {oldest / 10} or later"
    elif cuda_version >= 13 and capability < _OLDEST_OF_CUDA_13:
        reason = " for CUDA 13: install the cuda12 extra in its place"
    else:
        return
    card = f"{_name_of(device)}, compute capability {capability / 10}"
    raise choice.DeviceFault(f"GPU {device} ({card}) is too old{reason}")


def describe_devices() -> str:
    return ", ".join(map(_name_of, range(load_cupy().cuda.runtime.getDeviceCount())))


def _name_of(device: int) -> str:
    return str(load_cupy().cuda.runtime.getDeviceProperties(device)["name"].decode())


@contextmanager
def borrowed_stream(device: int) -> Iterator[Any]:
    """The first of the device's streams that nobody else is using. CuPy pools memory by stream, so
    each new stream would take new memory, and never give it back."""
    streams = _streams.setdefault(device, [])
    idle = next((own for own in streams if own[0].acquire(blocking=False)), None)
    if idle is None:
        cuda = load_cupy().cuda
        with cuda.Device(device):
            idle = threading.Lock(), cuda.Stream(non_blocking=True)
        idle[0].acquire()
        streams.append(idle)
    try:
        yield idle[1]
    finally:
        idle[0].release()


def free_bytes() -> int:
    cupy = load_cupy()
    return int(cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes())


@contextmanager
def as_device_fault(doing: str) -> Iterator[None]:
    """CUDA's errors have no common base class, and a missing library is a plain RuntimeError."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        raise choice.DeviceFault(
            f"{doing} failed ({type(error).__name__}: {error}). If a CUDA library is missing, "
            f"{INSTALL_CUPY}"
        ) from error


def is_out_of_memory(error: BaseException) -> bool:
    """On the device, or in the host's pinned memory, which CuPy reports as another kind."""
    cuda = load_cupy().cuda
    is_pinned = isinstance(error, cuda.runtime.CUDARuntimeError) and error.status == _NO_MEMORY
    return is_pinned or isinstance(error, cuda.memory.OutOfMemoryError)


@contextmanager
def watching(devices: tuple[int, ...]) -> Iterator[None]:
    """Turns CUDA's errors into DeviceFault. A kernel's fault spoils its device for the rest of the
    process, so these devices are not used again."""
    cuda = load_cupy().cuda
    try:
        yield
    except (
        cuda.memory.OutOfMemoryError,
        cuda.runtime.CUDARuntimeError,
        cuda.driver.CUDADriverError,
    ) as error:
        if is_out_of_memory(error):
            raise choice.DeviceFault(
                "there is too little free memory on the GPU, or to pin on the host: free some, or "
                "use backend 'cpu'"
            ) from error
        fault = f"the GPU failed ({error}). Use backend 'cpu', or start Python again"
        _broken.update(dict.fromkeys(devices, fault))
        raise choice.DeviceFault(fault) from error


def self_test(what: Hashable, device: int, find_fault: Callable[[], str | None]) -> None:
    """Once per device. Running out of memory is no verdict, and is not remembered."""
    with _testing:
        if (what, device) not in _self_tests:
            try:
                with as_device_fault(f"the self-test on GPU {device}"), watching((device,)):
                    fault = find_fault()
                _self_tests[what, device] = fault and (
                    f"GPU {device} failed its self-test: {fault}. Update the driver, or use "
                    "backend 'cpu'"
                )
            except choice.DeviceFault as error:
                if error.__cause__ and is_out_of_memory(error.__cause__):
                    raise
                _self_tests[what, device] = str(error)
    if fault := _self_tests[what, device]:
        raise choice.DeviceFault(fault)
