"""What both GPU backends need: CuPy, a device, and a self-test before they are trusted."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from gpu_ctp._backends import choice
from gpu_ctp._core.errors import BackendError

_INSTALL = (
    'in the source folder run pip install ".[cuda13]" (NVIDIA driver 580 or later) or '
    'pip install ".[cuda12]" (driver 525 or later)'
)

#: The fault that each self-test found, or None; by what was tested and on which device.
_self_tests: dict[tuple[Hashable, int], str | None] = {}
_testing = threading.Lock()
#: By device: the fault after which it is not used again.
_broken: dict[int, str] = {}
_NO_MEMORY = 2  # cudaErrorMemoryAllocation


def load_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        raise BackendError(f"CuPy is not installed. With an NVIDIA GPU, {_INSTALL}") from error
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


def describe_devices() -> str:
    runtime = load_cupy().cuda.runtime
    names = (runtime.getDeviceProperties(i)["name"] for i in range(runtime.getDeviceCount()))
    return ", ".join(name.decode() for name in names)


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
            f"{_INSTALL}"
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
