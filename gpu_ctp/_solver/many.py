"""`solve_many`: problems of mixed shapes, packed into batches."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gpu_ctp._core.arrays import Array, move
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.errors import InputError, check_choice, located
from gpu_ctp._core.inputs import parse_arguments
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.running import Device, Progress
from gpu_ctp._core.values import check_values
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import solve_problem

PROBLEM_KEYS = (
    "cost",
    "margins",
    "capacity",
    "senses",
    "shortfall_cost",
    "limits",
    "minimum",
    "integer",
    "maximize",
    "fixed_cost",
)


def solve_many(
    problems: Iterable[Any],
    *,
    integer: bool | None = None,
    maximize: bool = False,
    gap: float = 0.0,
    max_nodes: int | None = None,
    method: str = "auto",
    backend: str = "auto",
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = None,
) -> list[Solution]:
    """Solve problems of any shapes, and return a Solution for each, in order.

    A problem is a dict with the keys `cost` and `margins` or `limits`, and optionally `capacity`,
    `minimum`, `senses`, `shortfall_cost`, `fixed_cost`, `integer` and `maximize`; or a tuple (cost,
    margins[, capacity]). Those alike in shape, lines, senses and prices are solved as one batch.
    The options are as for `solve`; `maximize` is for the problems without that key.

    >>> small = {"cost": [[2]], "margins": [[3], [3]]}
    >>> large = {"cost": [[4, 6], [5, 3]], "margins": [[30, 20], [25, 25]]}
    >>> [solution.objective for solution in gpu_ctp.solve_many([small, large, small])]
    [6.0, 190.0, 6.0]
    """
    if isinstance(problems, Mapping) or not isinstance(problems, Iterable):
        raise InputError("problems must be a list of problems; for one, use solve()")
    parsed = [_parse(index, problem, maximize) for index, problem in enumerate(problems)]
    options: dict[str, Any] = {"method": method, "backend": backend, "device": device}
    options |= {"integer": integer, "gap": gap, "max_nodes": max_nodes}
    return solve_packed(parsed, progress, max_iterations=max_iterations, threads=threads, **options)


def solve_packed(
    labelled: list[tuple[Problem, Labels | None]], progress: Progress | None, **options: Any
) -> list[Solution]:
    problems = [problem for problem, _ in labelled]
    solutions: dict[int, Solution] = {}
    done, total = 0, sum(problem.count for problem in problems)

    def report(count: int, _: int) -> None:
        if progress:
            progress(done + count, total)

    for members in group_alike(problems):
        batch = stack([problems[index] for index in members])
        try:
            solved = solve_problem(batch, progress=report, **options)
        except InputError:
            for index in members:
                with located(f"problems[{index}]"):
                    check_values(*labelled[index])
            raise
        solutions.update(zip(members, solved if len(members) > 1 else [solved], strict=True))
        done += batch.count
    for index, (_, labels) in enumerate(labelled):
        solutions[index]._given_labels = labels
    return [solutions[index] for index in range(len(problems))]


def group_alike(problems: list[Problem]) -> list[list[int]]:
    """The positions of the problems that can share a batch. One that is a batch stays alone, as
    does one with measures, parts of its cost or choices."""
    groups = defaultdict(list)
    for index, problem in enumerate(problems):
        lines = problem.lines
        rules = lines.senses.tobytes(), lines.prices.tobytes()
        key = (
            lines.routes,
            lines.limits,
            rules,
            problem.minimum is None,
            problem.rounding,
            problem.device,
            problem.integer,
            problem.ledger.maximize,
        )
        groups[
            index if problem.is_batch or problem.ledger.numbers or problem.choices else key
        ].append(index)
    return list(groups.values())


def stack(problems: list[Problem]) -> Problem:
    first = problems[0]
    if len(problems) == 1:
        return first

    def joined(arrays: Iterable[Array]) -> Array:
        return first.xp.concatenate([move(array, first.xp) for array in arrays])

    cell_data: dict[str, Any] = {
        name: CellData(joined(problem.cell_data()[name].values for problem in problems))
        for name in first.cell_data()
    }
    quantities = [
        joined(of_limit) for of_limit in zip(*(p.quantities for p in problems), strict=True)
    ]
    return replace(first, count=len(problems), is_batch=True, quantities=quantities, **cell_data)


def _parse(index: int, problem: Any, maximize: bool) -> tuple[Problem, Labels | None]:
    if isinstance(problem, tuple | list) and len(problem) in (2, 3):
        problem = dict(zip(PROBLEM_KEYS, problem, strict=False))
    keys = problem.keys() if isinstance(problem, Mapping) else set()
    if "cost" not in keys or not keys & {"margins", "limits"}:
        raise InputError(
            f"problems[{index}] must be a dict with the keys 'cost' and 'margins' or 'limits'"
        )
    with located(f"problems[{index}]"):
        for key in problem:
            check_choice("key", key, (*PROBLEM_KEYS, "name"))
        given = {"maximize": maximize, **problem}
        parsed, labels = parse_arguments({key: given.get(key) for key in PROBLEM_KEYS})
    return parsed.copy(), labels  # a generator may change its arrays before the next problem
