"""`solve`: the entry point for one problem or a batch."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from inspect import signature
from numbers import Real
from typing import Any

from gpu_ctp._backends import driver
from gpu_ctp._backends.choice import BACKENDS, host_backend
from gpu_ctp._backends.options import MAX_NODES, MAX_NODES_WITH_WEIGHTS, METHODS, NO_LIMIT, Options
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.errors import InputError, UnknownArgument, check_choice, check_count, suggest
from gpu_ctp._core.inputs import parse_arguments, parse_integer
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.running import Device, Progress
from gpu_ctp._core.values import check_values
from gpu_ctp._solver.solution import Solution

_METHOD_CHOICES, _BACKEND_CHOICES = ("auto", *METHODS), ("auto", *BACKENDS)


def solve(
    cost: Any,
    margins: Sequence[Any] | None = None,
    capacity: Any = None,
    *,
    limits: Sequence[Any] | None = None,
    minimum: Any = None,
    senses: Sequence[Any] | None = None,
    shortfall_cost: Sequence[Any] | None = None,
    maximize: bool = False,
    integer: bool = False,
    gap: float = 0.0,
    max_nodes: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    warm_start: Solution | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = None,
) -> Solution:
    """Minimise sum(cost * x) over minimum <= x <= capacity, with each line held to its quantity.

    An argument without a batch axis is shared by the batch. If none has one, neither has the
    result. Arguments may be lists, or NumPy, CuPy or DLPack arrays, and are left unchanged.
    pandas, xarray and Polars arguments are aligned by their labels, and the result keeps those.

    Args:
        cost: (n1, ..., nk) or (B, n1, ..., nk), of any sign; +inf closes a route.
        margins: an entry per axis: (n_a,), (B, n_a), or None for no margin. If `margins` is left
            out, `cost` has no batch axis.
        capacity: like `cost`, or a scalar. None or +inf is unlimited, and 0 closed.
        limits: a list of `Limit`s, or of dicts with the same keys: quantities on any axes.
        minimum: like `capacity`: the least that a cell carries.
        senses: for the margins, per axis "==" (the default), "<=" or ">=", or one per line.
        shortfall_cost: per axis None, or the price (scalar or per line) of each unit by which an
            "==" or ">=" line falls short.
        maximize: whether `cost` is a profit, to be made as large as can be. Shortfall is taken off
            it, either infinity closes a route, and the results speak of profit.
        integer: whether every flow must be a whole number.
        gap: with `integer`, a plan counts as optimal if none is cheaper by more than this share.
        max_nodes: with `integer`, the size at which a problem's search stops; 200,000 by default,
            or 5,000 with weights or hubs.
        method: "dual"; "vogel4" or "least-cost" (that start, then the primal simplex); or "auto".
        backend: "cuda", "cpu", "cupy", "numpy", or "auto" for the fastest that works.
        warm_start: an earlier Solution with these axes and lines, of one problem or of B.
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
    cell_data = {"cost": cost, "capacity": capacity, "minimum": minimum}
    lines = {
        "margins": margins,
        "senses": senses,
        "shortfall_cost": shortfall_cost,
        "limits": limits,
    }
    problem, labels = parse_arguments(cell_data | lines | {"maximize": maximize})
    return solve_problem(
        problem.detached(),
        labels,
        integer=integer,
        gap=gap,
        max_nodes=max_nodes,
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
    integer: bool | None = None,
    backend: str = "auto",
    **options: Any,
) -> Solution:
    problem = with_integer(problem, integer)
    parsed = parse_options(problem, backend, **options)
    try:
        run = driver.run(problem, backend, parsed)
    except InputError:
        if labels:  # the engines know no names
            check_values(problem, labels)
        raise
    return Solution(problem, *run, labels)


def parse_options(
    problem: Problem,
    backend: str,
    *,
    gap: float = 0.0,
    max_nodes: int | None = None,
    method: str = "auto",
    warm_start: Solution | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = None,
    **unknown: Any,
) -> Options:
    for name in unknown:
        known = list(signature(parse_options).parameters)[1:-1]
        remedy = suggest(name, [*known, "integer"])
        if name in signature(solve).parameters:
            remedy = "that is a part of the model, so make a Model with it, from arguments()"
        raise UnknownArgument(f"there is no option {name!r}: {remedy}")
    check_choice("method", method, _METHOD_CHOICES)
    options = Options(method, threads=threads, devices=parse_device(device, backend))
    if gap != 0 or max_nodes is not None:
        options.gap, options.max_nodes = parse_search(problem.integer, gap, max_nodes)
    if max_nodes is None and problem.lines.has_weights:
        options.max_nodes = MAX_NODES_WITH_WEIGHTS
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
        options.warm = _warm_results(warm_start, problem)
    return options


def fractional_start(base: Solution) -> Solution:
    """What to warm-start from. A search begins at a fractional optimum, not at a whole plan."""
    if not base._problem.integer:
        return base
    return solve_problem(base._problem, integer=False, backend=host_backend())


def with_integer(problem: Problem, integer: bool | None) -> Problem:
    """None leaves it as the problem has it."""
    if integer is None or integer is problem.integer:
        return problem
    return replace(problem, integer=parse_integer(integer))


def parse_search(integer: bool, gap: Any, max_nodes: Any) -> tuple[float, int]:
    if not isinstance(gap, Real) or not 0 <= float(gap) < 1:
        raise InputError(f"gap is {gap!r}: give a share from 0 up to 1, such as 0.01 for 1%")
    if max_nodes is not None:
        check_count("max_nodes", max_nodes, 1)
    if not integer and (gap or max_nodes is not None):
        warnings.warn(
            "gap and max_nodes are for whole numbers, and change nothing without integer",
            stacklevel=2,
        )
    return float(gap), MAX_NODES if max_nodes is None else min(int(max_nodes), 2**53)


def parse_device(device: Device, backend: str) -> tuple[int, ...] | None:
    check_choice("backend", backend, _BACKEND_CHOICES)
    if device is None:
        return None
    if backend in ("cpu", "numpy"):
        raise InputError(f"device names a GPU, but backend is {backend!r}: leave one of them out")
    devices: Any = device if isinstance(device, list | tuple | range) else (device,)
    for number in devices or (device,):
        check_count("device", number, 0)
    return tuple(dict.fromkeys(map(int, devices)))


def _warm_results(warm_start: object, problem: Problem) -> Results:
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
    old, new = warm_start._problem.lines, problem.lines
    if [limit[:2] for limit in old.limits] != [limit[:2] for limit in new.limits]:
        raise InputError(
            "warm_start has other margins or limits than this problem: use a solution with the "
            "same lines in the same order, or none"
        )
    results = warm_start._results
    return results if old.routes == new.routes else results.renumbered(old.routes, new.routes)
