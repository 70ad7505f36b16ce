"""Runs a batch: chooses backend and method, finds an anchor, and rescues what was not proved."""

from typing import NamedTuple

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._backends.anchor import find_anchor
from gpu_ctp._backends.options import NO_LIMIT, Options
from gpu_ctp._core.arrays import to_host
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.inputs import check_values
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import BAD_INPUT, Status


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
    with problem.own_device():
        return _run_with_fallback(problem, backend, options)


def _run_with_fallback(problem: Problem, backend: str, options: Options) -> Run:
    name = choice.choose_backend(backend, problem, options.devices)
    asked = options.method, options.warm
    try:
        return _run_on(name, problem, options)
    except choice.DeviceFault as fault:
        if backend != "auto" or options.devices is not None:
            raise
        choice.warn_of_fault(name, fault)
        options.method, options.warm = asked
        return _run_on(choice.host_backend(), problem, options)


def _run_on(name: str, problem: Problem, options: Options) -> Run:
    backend = choice.backend_named(name)
    may_anchor = options.method in ("auto", "dual") and options.max_iterations == NO_LIMIT
    options.method = _choose_method(options.method, name)
    if problem.count == 0:
        check_values(problem)
        return Run(Results.empty(0, problem.lines.count, xp=problem.xp), name, options.method)

    anchor = find_anchor(backend, problem, options) if may_anchor and not options.warm else None
    if anchor:
        options.warm = anchor[1]
    if options.warm and problem.device is None:
        options.warm = options.warm.moved(np)
    results = backend.solve(problem, options).moved(problem.xp)
    if anchor:
        results.iterations[anchor[0]] += int(anchor[1].iterations[0])
    if int(results.status[results.status.argmax()]) >= Status.NUMERICAL_ERROR:
        _handle_trouble(problem, options, results)
    if options.progress:
        options.progress(problem.count, problem.count)
    return Run(results, name, options.method)


def _choose_method(method: str, backend: str) -> str:
    offered = choice.methods_of(backend)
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
        raise InputError(f"problem {bad[0]} has a cost or capacity that overflows: scale it down")
    parts = []
    for index in np.flatnonzero(status == Status.NUMERICAL_ERROR).tolist():
        rows = slice(index, index + 1)
        failed = results.select(rows).compacted().moved(np)
        parts.append((rows, rescue(problem.one(index), failed, options.max_iterations)))
    results.fill([(rows, part.moved(problem.xp)) for rows, part in parts])
