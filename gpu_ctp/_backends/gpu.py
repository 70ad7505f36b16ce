"""What both GPU backends need: CuPy, a device, and a self-test before they are trusted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._backends.options import Options
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

_INSTALL = (
    'in the source folder run pip install ".[cuda13]" (NVIDIA driver 580 or later) or '
    'pip install ".[cuda12]" (driver 525 or later)'
)

#: The fault that each self-test found, or None; by what was tested and on which device.
_self_tests: dict[tuple[str, int], str | None] = {}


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


def self_test(what: str, device: int, solve: Callable[[Problem, Options], Results]) -> None:
    """Once per device: `solve` must agree with the host on a small built-in batch."""
    if (what, device) not in _self_tests:
        try:
            with as_device_fault(f"the self-test on GPU {device}"):
                _self_tests[what, device] = _find_mismatch(what, device, solve)
        except choice.DeviceFault as fault:
            _self_tests[what, device] = str(fault)
    if fault_found := _self_tests[what, device]:
        raise choice.DeviceFault(fault_found)


def _find_mismatch(
    what: str, device: int, solve: Callable[[Problem, Options], Results]
) -> str | None:
    rng = np.random.default_rng(0)
    capacity = np.reshape([np.inf, 2.0, 0.25], (3, 1, 1, 1, 1)) * np.ones((3, 3, 2, 2, 2))
    margins = [[6, 5, 4], [7, 5], [4, 8], [9, 3]]
    problem = parse_problem(rng.random(capacity.shape), margins, capacity, ["<=", *["=="] * 3])
    expected = choice.backend_named(choice.host_backend()).solve(problem, Options("vogel4"))
    for method in ("vogel4",) if what == "cupy" else ("dual", "vogel4"):
        found = solve(problem, Options(method, devices=(device,))).moved(np)
        same_objective = np.allclose(found.objective, expected.objective, 1e-9, 0, equal_nan=True)
        if not (same_objective and np.array_equal(found.status, expected.status)):
            return (
                f"GPU {device} failed its self-test: method {method!r} gave {found.objective}, and "
                f"the host {expected.objective}. Update the driver, or use backend 'cpu'"
            )
    return None
