"""The backends by name, and what `auto` means."""

import importlib
import warnings
from functools import cache
from typing import Protocol

from gpu_ctp._backends.options import Options
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

#: Fastest first.
_MODULES = {
    "cuda": "fused.cuda",
    "cpu": "fused.cpu",
    "cupy": "arrays.on_cupy",
    "numpy": "arrays.on_numpy",
}
BACKENDS = tuple(_MODULES)
_FUSED = ("cuda", "cpu")

#: Below this many cells in all, a CPU is done in milliseconds: sooner than CuPy is imported.
GPU_CELLS = 2**22
#: A problem runs on one block, so fewer than this leave a GPU mostly idle.
GPU_PROBLEMS = 64


class Backend(Protocol):
    def check(self, devices: tuple[int, ...] | None = None) -> None:
        """Raises BackendError unless it can run."""

    def describe(self) -> str: ...

    def solve(self, problem: Problem, options: Options) -> Results: ...


class DeviceFault(BackendError):
    """There is a GPU, and it failed: worth a warning, unlike having none."""


@cache
def backend_named(name: str) -> Backend:
    return importlib.import_module(f"gpu_ctp._backends.{_MODULES[name]}")


def methods_of(backend: str) -> tuple[str, ...]:
    """Fastest first."""
    return ("dual",) * (backend in _FUSED) + ("least-cost", "vogel4")


def why_unavailable(name: str) -> BackendError | None:
    try:
        backend_named(name).check()
    except BackendError as error:
        return error
    return None


def choose_backend(name: str, problem: Problem, devices: tuple[int, ...] | None) -> str:
    if name != "auto":
        try:
            backend_named(name).check(devices)
        except BackendError as error:
            raise BackendError(f"backend {name!r} cannot run: {error}") from error
        return name
    if devices is not None:
        return choose_backend("cuda", problem, devices)
    is_large = problem.count >= GPU_PROBLEMS and problem.count * problem.lines.cells >= GPU_CELLS
    wants_gpu = is_large or problem.device is not None
    for candidate in ("cuda", "cpu", "cupy") if wants_gpu else ("cpu",):
        try:
            backend_named(candidate).check()
        except DeviceFault as fault:
            warn_of_fault(candidate, fault)
        except BackendError:
            continue
        else:
            return candidate
    return "numpy"


def host_backend() -> str:
    return "numpy" if why_unavailable("cpu") else "cpu"


def warn_of_fault(name: str, fault: DeviceFault) -> None:
    warnings.warn(f"backend {name!r} is not used: {fault}", stacklevel=2)
