"""`solve`: the entry point for one problem or a batch."""

from collections.abc import Sequence
from typing import Any

from gpu_ctp._backends import driver
from gpu_ctp._backends.choice import BACKENDS
from gpu_ctp._backends.options import METHODS, NO_LIMIT, Options, Progress
from gpu_ctp._core.errors import InputError, check_choice, check_count
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.lines import format_shape
from gpu_ctp._core.problem import Problem
from gpu_ctp._solver.solution import Solution

Device = int | Sequence[int] | None

_METHOD_CHOICES, _BACKEND_CHOICES = ("auto", *METHODS), ("auto", *BACKENDS)


def solve(
    cost: Any,
    margins: Sequence[Any],
    capacity: Any = None,
    *,
    senses: Sequence[Any] | None = None,
    shortfall_cost: Sequence[Any] | None = None,
    method: str = "auto",
    backend: str = "auto",
    warm_start: Solution | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = None,
) -> Solution:
    """Minimise sum(cost * x) over 0 <= x <= capacity, with each line's flow held to its margin.

    An argument without a batch axis is shared by the batch. If none has one, neither has the
    result. Arguments may be lists, or NumPy, CuPy or DLPack arrays, and are left unchanged.

    Args:
        cost: (n1, ..., nk) or (B, n1, ..., nk), of any sign; +inf closes a route.
        margins: k arrays, each (n_a,) or (B, n_a).
        capacity: like `cost`, or a scalar. None or +inf is unlimited, and 0 closed.
        senses: per axis "==" (the default), "<=" or ">=", or one of these per line.
        shortfall_cost: per axis None, or the price (scalar or per line) of each unit by which an
            "==" or ">=" line falls short.
        method: "dual"; "vogel4" or "least-cost" (that start, then the primal simplex); or "auto".
        backend: "cuda", "cpu", "cupy", "numpy", or "auto" for the fastest that works.
        warm_start: an earlier Solution of this shape, of one problem or of B.
        max_iterations: pivots per problem, after which its status is ITERATION_LIMIT.
        threads: for the "cpu" backend; by default the cores that this process may use.
        progress: called with (done, total) in the calling thread.
        device: the number of a GPU, or a list of them.

    Raises:
        InputError: for malformed input.
        BackendError: if the backend named cannot run.

    >>> cost = [[4, 6], [5, 3]]
    >>> gpu_ctp.solve(cost, [[30, 20], [25, 25]]).objective
    190.0
    >>> gpu_ctp.solve(cost, [[30, 20], [[25, 25], [10, 40]]]).objective
    array([190., 220.])
    """
    return solve_problem(
        parse_problem(cost, margins, capacity, senses, shortfall_cost),
        method=method,
        backend=backend,
        warm_start=warm_start,
        max_iterations=max_iterations,
        threads=threads,
        progress=progress,
        device=device,
    )


def solve_problem(
    problem: Problem,
    labels: Labels | None = None,
    *,
    method: str = "auto",
    backend: str = "auto",
    warm_start: Solution | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = None,
) -> Solution:
    check_choice("method", method, _METHOD_CHOICES)
    options = Options(method, threads=threads, devices=parse_device(device, backend))
    if threads is not None:
        check_count("threads", threads, 1)
    if max_iterations is not None:
        check_count("max_iterations", max_iterations, 0)
        options.max_iterations = min(int(max_iterations), NO_LIMIT)
    if progress is not None:
        if not callable(progress):
            raise InputError("progress must be a function of (done, total), or None")
        options.progress = progress
    if warm_start is not None:
        _check_warm_start(warm_start, problem)
        options.warm = warm_start._results
    return Solution(problem, *driver.run(problem, backend, options), labels)


def parse_device(device: Device, backend: str) -> tuple[int, ...] | None:
    check_choice("backend", backend, _BACKEND_CHOICES)
    if device is None:
        return None
    if backend in ("cpu", "numpy"):
        raise InputError(f"device names a GPU, but backend is {backend!r}: leave one of them out")
    devices = tuple(device) if isinstance(device, list | tuple | range) else (device,)
    for number in devices or (device,):
        check_count("device", number, 0)
    return tuple(dict.fromkeys(map(int, devices)))


def _check_warm_start(warm_start: object, problem: Problem) -> None:
    if not isinstance(warm_start, Solution):
        raise InputError(f"warm_start is a {type(warm_start).__name__}: pass an earlier Solution")
    if warm_start.shape != problem.lines.shape:
        raise InputError(
            f"warm_start has shape {format_shape(warm_start.shape)}, and this problem "
            f"{format_shape(problem.lines.shape)}: use a solution of the same shape, or none"
        )
    if len(warm_start) not in (1, problem.count):
        raise InputError(
            f"warm_start has {len(warm_start)} problems, and this call {problem.count}: pass as "
            "many, or one, such as warm_start[0]"
        )
