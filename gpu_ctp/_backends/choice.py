"""The backends by name, and what `auto` means."""

import importlib
import logging
import warnings
from functools import cache
from typing import Protocol

from gpu_ctp._backends import forecast
from gpu_ctp._backends.options import Options
from gpu_ctp._core.errors import BackendError
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import usable_cores

#: Fastest first.
_MODULES = {
    "cuda": "fused.cuda",
    "cpu": "fused.cpu",
    "cupy": "arrays.on_cupy",
    "numpy": "arrays.on_numpy",
}
BACKENDS = tuple(_MODULES)
#: Not ours, and used only when it is named.
HIGHS = "highs"
FUSED = ("cuda", "cpu")


class Backend(Protocol):
    def check(self, devices: tuple[int, ...] | None = None) -> None:
        """Raises BackendError unless it can run."""

    def describe(self) -> str: ...

    def solve(self, problem: Problem, options: Options) -> Results: ...


class DeviceFault(BackendError):
    """There is a GPU, and it failed: worth a warning, unlike having none."""


@cache
def backend_named(name: str) -> Backend:
    return importlib.import_module(f"gpu_ctp._backends.{_MODULES.get(name, name)}")


def methods_of(backend: str, has_weights: bool = False) -> tuple[str, ...]:
    """Fastest first. The greedy starts need weights of 1, and "primal" is the same without one."""
    if backend == HIGHS:
        return (HIGHS,)
    if has_weights:
        return ("dual" if backend in FUSED else "primal",)
    return ("dual",) * (backend in FUSED) + ("least-cost", "vogel4")


def why_unavailable(name: str) -> BackendError | None:
    try:
        backend_named(name).check()
    except BackendError as error:
        return error
    return None


def choose_backend(name: str, problem: Problem, options: Options, count: int | None = None) -> str:
    """`count` is the number of problems in the whole job, if that is more than this batch."""
    if name != "auto":
        try:
            backend_named(name).check(options.devices)
        except BackendError as error:
            raise type(error)(f"backend {name!r} cannot run: {error}") from error
        return name
    if options.devices is not None:
        return choose_backend("cuda", problem, options)
    host, count = host_backend(), count or problem.count
    # The forecast knows neither weights that vary nor the search of a program.
    is_unknown = problem.ledger.varies_weights or is_program(problem)
    if host == "cpu" and (count < forecast.LEAST_PROBLEMS or is_unknown):
        return host
    cores = options.threads or usable_cores()
    job = problem, count, options.method, cores, host == "cpu"
    if forecast.gpu_is_sooner(*job):
        if isinstance(reason := why_unavailable("cuda"), DeviceFault):
            warn_of_fault("cuda", reason)
        elif reason is None and forecast.gpu_is_sooner(*job, _cuda_target()):
            return "cuda"
    note_missing_kernel()
    return host


def _cuda_target() -> str:
    from gpu_ctp._backends.fused import cuda

    return cuda.current_target()


@cache
def note_missing_kernel() -> None:
    """Once, as pip hides what a build prints."""
    if reason := why_unavailable("cpu"):
        logging.getLogger("gpu_ctp").warning("note: using the slower numpy backend: %s", reason)


def is_program(problem: Problem) -> bool:
    """Whether it needs the search of `_kernel/mixed/`. That of `_kernel/whole/` is for whole flows
    on lines of ones."""
    return problem.is_searched and (problem.lines.has_weights or problem.choices is not None)


def host_backend() -> str:
    return "numpy" if why_unavailable("cpu") else "cpu"


def warn_of_fault(name: str, fault: DeviceFault) -> None:
    warnings.warn(f"backend {name!r} is not used: {fault}", stacklevel=2)
