"""Runs a batch: chooses backend and method, finds an anchor, and rescues what was not proved."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_ctp._backends import choice, scaling, searching
from gpu_ctp._backends.anchor import find_anchor
from gpu_ctp._backends.endless import settle_if_endless
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._backends.options import NO_LIMIT, Options
from gpu_ctp._core.arrays import device_of, move, to_host
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.holding import held, kept_cost
from gpu_ctp._core.incidence import MAX_LINES
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import BAD_INPUT, Status
from gpu_ctp._core.values import check_values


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
    if problem.choices and problem.choices.kept is not None:
        return _run_held(name, problem, options)
    if name != choice.HIGHS:
        _check_size(problem.lines)
    may_anchor = options.method in ("auto", "dual") and options.max_iterations == NO_LIMIT
    may_anchor &= options.may_anchor
    options.method = _choose_method(
        options.method, name, problem.lines.has_weights or choice.is_program(problem)
    )
    if problem.count == 0:
        check_values(problem)
        results = Results.empty(0, problem.lines.count, 0, problem.xp, problem.search_width)
        return Run(results, name, options.method)
    if name == choice.HIGHS:
        results = choice.backend_named(name).solve(problem, options).moved(problem.xp)
    elif problem.is_searched:
        results = searching.search(name, problem, options, may_anchor, _solve)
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
    results = Results.empty(problem.count, problem.lines.count, 0, problem.xp, problem.search_width)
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


def _run_held(name: str, problem: Problem, options: Options) -> Run:
    check_values(problem)
    options.typical = None  # it has choices, and this problem then has none
    run = _run_on(name, held(problem), options)
    paid = move(kept_cost(problem), problem.xp)
    run.results.objective += paid
    run.results.search[:, :1] += paid[:, None]
    return run


def _check_size(lines: Lines) -> None:
    if lines.count > MAX_LINES:
        raise InputError(
            f"shape {format_shape(lines.shape)} has {lines.count:,} lines, past the limit of "
            f"{MAX_LINES:,}. Use --backend highs, or backend='highs'; or merge members"
        )


def _choose_method(method: str, backend: str, has_weights: bool) -> str:
    offered = choice.methods_of(backend, has_weights)
    if backend == choice.HIGHS and method not in ("auto", *offered):
        raise InputError(f"backend 'highs' has no method {method!r}: use method 'auto'")
    if has_weights and method in ("vogel4", "least-cost"):
        raise InputError(
            f"method {method!r} is for models in which every unit counts 1, and this has weights "
            "or hubs, or choices: use method 'auto'"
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
