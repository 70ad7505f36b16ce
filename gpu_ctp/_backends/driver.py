"""Runs a batch: chooses backend and method, finds an anchor, and rescues what was not proved."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_ctp._backends import choice, scaling
from gpu_ctp._backends.anchor import find_anchor
from gpu_ctp._backends.endless import settle_if_endless
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._backends.options import NO_LIMIT, Options
from gpu_ctp._core.arrays import Array, device_of, to_host
from gpu_ctp._core.cell_data import Rows
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import BAD_INPUT, Status
from gpu_ctp._core.values import check_values
from gpu_ctp._core.whole import LARGEST

#: A longer search would hold up a whole launch, and could not be interrupted. The host redoes it.
GPU_NODES = 1000
#: For a search that rounding kept the kernel from closing. The plain one is far slower.
_RESCUE_NODES = 5000


class Run(NamedTuple):
    results: Results
    backend: str
    method: str


def run(problem: Problem, backend: str, options: Options) -> Run:
    """Fills in the method and the anchor in `options`."""
    if problem.device is not None and options.devices not in (None, (problem.device,)):
        raise InputError(
            f"the input is on GPU {problem.device} and is solved there: leave device out, or pass "
            "host arrays"
        )
    with problem.input_device():
        return _run_with_fallback(problem, backend, options)


def solve_aside(problem: Problem) -> Results:
    """On the host, for the further problems that a proof or an explanation takes."""
    return _run_on(choice.host_backend(), problem, Options("auto")).results.moved(np)


def _run_with_fallback(problem: Problem, backend: str, options: Options) -> Run:
    name = choice.choose_backend(backend, problem, options)
    asked = options.method, options.warm
    try:
        return _run_on(name, problem, options)
    except choice.DeviceFault as fault:
        if backend != "auto" or options.devices is not None or problem.device is not None:
            raise
        choice.warn_of_fault(name, fault)
        options.method, options.warm = asked
        return _run_on(choice.host_backend(), problem, options)


def _run_on(name: str, problem: Problem, options: Options) -> Run:
    if problem.ledger.varies_weights and problem.count:
        return _run_by_weights(name, problem, options)
    may_anchor = options.method in ("auto", "dual") and options.max_iterations == NO_LIMIT
    may_anchor &= options.may_anchor
    options.method = _choose_method(options.method, name, problem.lines.has_weights)
    if problem.count == 0:
        check_values(problem)
        results = Results.empty(0, problem.lines.count, 0, problem.xp, problem.integer)
        return Run(results, name, options.method)
    if problem.integer:
        results = _solve_whole(name, problem, options, may_anchor)
    else:
        results = _solve(name, problem, options, may_anchor)
    if options.progress:
        options.progress(problem.count, problem.count)
    return Run(results, name, options.method)


def _run_by_weights(name: str, problem: Problem, options: Options) -> Run:
    parts, done = [], 0
    for rows, alike in problem.by_weights():
        run = _run_on(name, alike, replace(options, warm=options.warm_for(rows), progress=None))
        parts.append((rows, run.results))
        if options.progress:
            options.progress(done := done + alike.count, problem.count)
    results = Results.empty(problem.count, problem.lines.count, 0, problem.xp, problem.integer)
    results.fill(parts)
    return run._replace(results=results)


def _solve(name: str, given: Problem, options: Options, may_anchor: bool) -> Results:
    backend, anchor, problem = choice.backend_named(name), None, scaling.for_engines(given)
    if name in choice.FUSED:
        options.layout = layout_for(problem)
    if may_anchor and not options.warm:
        # An anchor is a fractional optimum, for which a GPU would compile a second build.
        spares_gpu = problem.integer and name == "cuda" and choice.host_backend() == "cpu"
        engine = choice.backend_named("cpu") if spares_gpu else backend
        options.warm = anchor = find_anchor(engine, problem, options)
    if options.warm and device_of(options.warm.status) != problem.device:
        options.warm = options.warm.moved(np)
    results = backend.solve(problem, options).moved(problem.xp)
    scaling.scale_back(results, given.lines)
    if anchor:
        results.iterations[0] += int(anchor.iterations[0])
    if int(results.status[results.status.argmax()]) >= Status.NUMERICAL_ERROR:
        _handle_trouble(given, options, results)
    return results


def _solve_whole(name: str, problem: Problem, options: Options, may_anchor: bool) -> Results:
    """Each engine hands what it leaves open to a more patient one."""
    if name not in choice.FUSED or problem.lines.has_weights:  # the kernel's search needs ones
        check_values(problem)
        results = Results.empty(problem.count, problem.lines.count, integer=True)
        results.fill(list(_search_plainly(name, problem, options, np.arange(problem.count))))
        return results.moved(problem.xp)

    given = *problem.quantities, *([problem.minimum.values] if problem.minimum else [])
    integers = [array for array in given if array.dtype.kind in "iu" and array.size]
    if any(int(array.max()) > LARGEST for array in integers):
        check_values(problem)
    problem = replace(problem, rounding=(0.0,) * len(problem.rounding))
    most_nodes = min(options.max_nodes, GPU_NODES) if name == "cuda" else options.max_nodes
    results = _solve(name, problem, replace(options, max_nodes=most_nodes), may_anchor)
    if int(results.status[results.status.argmax()]) < Status.ITERATION_LIMIT:
        return results

    found = results.moved(np)
    is_open = (found.status >= Status.ITERATION_LIMIT) & (found.iterations < options.max_iterations)
    rows = np.flatnonzero(is_open & (found.search[:, 1] < options.max_nodes))
    if name == "cuda" and len(rows):
        on_host = Options(
            "auto",
            None,
            options.max_iterations,
            gap=options.gap,
            max_nodes=options.max_nodes,
            threads=options.threads,
        )
        parts = [(rows, _run_on(choice.host_backend(), problem.select(rows), on_host).results)]
    else:
        limited = replace(options, max_nodes=min(options.max_nodes, _RESCUE_NODES), progress=None)
        parts = [
            (row, part)
            for row, part in _search_plainly(name, problem, limited, rows)
            if part.status[0] < Status.ITERATION_LIMIT or found.status[row] != Status.FEASIBLE
        ]
    results.fill([(row, part.moved(problem.xp)) for row, part in parts])
    return results


def _search_plainly(
    name: str, problem: Problem, options: Options, rows: Array
) -> Iterator[tuple[Rows, Results]]:
    from gpu_ctp._backends.branching import search

    def relaxation(nodes: Problem, warm: Results | None, pivots: int) -> Results:
        if options.progress:  # also the caller's chance to stop
            options.progress(index, problem.count)
        of_nodes = Options(options.method, warm, pivots, threads=1, devices=options.devices)
        return _solve(name, nodes, of_nodes, may_anchor=False)

    for index in rows.tolist():
        yield slice(index, index + 1), search(problem.one(index), options, relaxation)


def _choose_method(method: str, backend: str, has_weights: bool) -> str:
    offered = choice.methods_of(backend, has_weights)
    if has_weights and method in ("vogel4", "least-cost"):
        raise InputError(
            f"method {method!r} is for models in which every unit counts 1, and this has weights "
            "or hubs: use method 'auto'"
        )
    if method not in ("auto", *offered):
        raise InputError(
            f"method {method!r} needs backend 'cpu' or 'cuda', and this is {backend!r}: use method "
            "'auto', 'least-cost' or 'vogel4'"
        )
    return offered[0] if method == "auto" else method


def _handle_trouble(problem: Problem, options: Options, results: Results) -> None:
    from gpu_ctp._backends.exact.rescue import rescue

    status = to_host(results.status)
    if len(bad := np.flatnonzero(status == BAD_INPUT)):
        check_values(problem)
        raise InputError(f"problem {bad[0]} has a number that overflows: scale it down")
    if problem.integer:
        return
    parts = []
    for index in np.flatnonzero(status == Status.NUMERICAL_ERROR).tolist():
        rows = slice(index, index + 1)
        failed = results.select(rows).compacted().moved(np)
        one = problem.one(index)
        if one.lines.has_weights and (settled := settle_if_endless(one, solve_aside)):
            settled.iterations += failed.iterations
            parts.append((rows, settled))
        else:
            parts.append((rows, rescue(one, failed, options.max_iterations)))
    results.fill([(rows, part.moved(problem.xp)) for rows, part in parts])
