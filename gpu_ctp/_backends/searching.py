"""Runs the searches of a batch. Each engine hands what it leaves open to a more patient one."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._backends.anchor import typical_program
from gpu_ctp._backends.options import PLAIN_NODES, Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cell_data import Rows
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.values import check_values
from gpu_ctp._core.weighting import MAX_ENTRIES
from gpu_ctp._core.whole import LARGEST

#: A longer search would hold up a whole launch, and could not be interrupted. The host redoes it.
GPU_NODES = 1000

#: Runs the simplex, and with it the kernel's search on lines of ones: the backend's name, the
#: problems, the options, and whether it may find an anchor.
Simplex = Callable[[str, Problem, Options, bool], Results]


def search(
    name: str, problem: Problem, options: Options, may_anchor: bool, simplex: Simplex
) -> Results:
    is_program = choice.is_program(problem)
    if is_program or name not in choice.FUSED or _has_huge_integers(problem):
        check_values(problem)
    if name not in choice.FUSED or _needs_multiples(problem):
        if is_program and not options.has_node_limit:
            options = replace(options, max_nodes=PLAIN_NODES)
        results = Results.empty(problem.count, problem.lines.count, 0, np, problem.search_width)
        results.fill(list(_plainly(name, problem, options, np.arange(problem.count), simplex)))
        return results.moved(problem.xp)

    limited = (
        replace(options, max_nodes=min(options.max_nodes, GPU_NODES)) if name == "cuda" else options
    )
    if is_program:
        if may_anchor and options.typical is None and name == "cpu":
            limited = replace(limited, typical=typical_program(problem))
        results = choice.backend_named(name).search(problem, limited).moved(problem.xp)  # type: ignore[attr-defined]
    else:
        problem = replace(problem, rounding=(0.0,) * len(problem.rounding))
        results = simplex(name, problem, replace(limited), may_anchor)
    if int(results.status[results.status.argmax()]) < Status.ITERATION_LIMIT:
        return results

    found = results.moved(np)
    is_open = (found.status >= Status.ITERATION_LIMIT) & (found.iterations < options.max_iterations)
    rows = np.flatnonzero(is_open & (found.search[:, 1] < options.max_nodes))
    parts: list[tuple[Rows, Results]]
    if name == "cuda" and len(rows):
        host = choice.host_backend()
        method = choice.methods_of(host, problem.lines.has_weights)[0]
        on_host = replace(
            options, method=method, warm=None, devices=None, progress=None, layout=None
        )
        parts = [(rows, search(host, problem.select(rows), on_host, True, simplex))]
    else:
        limited = replace(options, max_nodes=min(options.max_nodes, PLAIN_NODES), progress=None)
        parts = [
            (row, part)
            for row, part in _plainly(name, problem, limited, rows, simplex)
            if part.status[0] < Status.ITERATION_LIMIT or found.status[row] != Status.FEASIBLE
        ]
    results.fill([(row, part.moved(problem.xp)) for row, part in parts])
    return results


def _has_huge_integers(problem: Problem) -> bool:
    """As floats, the kernel would take them for smaller ones."""
    given = *problem.quantities, *([problem.minimum.values] if problem.minimum else [])
    integers = [array for array in given if array.dtype.kind in "iu" and array.size]
    return any(int(array.max()) > LARGEST for array in integers)


def _needs_multiples(problem: Problem) -> bool:
    """Whole flows meet an exact line with fractional weights only in certain multiples, which the
    plain search knows of."""
    lines = problem.lines
    return problem.choices is None and bool((lines.is_exact & ~lines.is_whole).any())


def _plainly(
    name: str, problem: Problem, options: Options, rows: Array, simplex: Simplex
) -> Iterator[tuple[Rows, Results]]:
    from gpu_ctp._backends import branching

    def relaxation(nodes: Problem, warm: Results | None, pivots: int) -> Results:
        if options.progress:  # also the caller's chance to stop
            options.progress(index, problem.count)
        engine, method = name, options.method
        if nodes.lines.has_weights:
            engine = name if nodes.lines.incidence.entries <= MAX_ENTRIES else "numpy"
            method = choice.methods_of(engine, True)[0]
        of_nodes = Options(method, warm, pivots, threads=1, devices=options.devices)
        return simplex(engine, nodes, of_nodes, False)

    for index in rows.tolist():
        yield slice(index, index + 1), branching.search(problem.one(index), options, relaxation)
