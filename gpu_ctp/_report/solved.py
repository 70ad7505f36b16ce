"""What `gpu-ctp solve` prints."""

from typing import Any

import numpy as np

from gpu_ctp._core.lines import format_shape
from gpu_ctp._core.status import STATUS_NAMES, Status, count_statuses
from gpu_ctp._report.terminal import amount, say, show_frame, show_table
from gpu_ctp._solver.explain import count_fractional
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.tables import used_routes

Row = dict[str, Any]

_ROWS, _LINES = 10, 40
#: Each explanation takes further solves, so a large batch gets only its first ones.
_EXPLAINED = 100


def _without_optimum(solutions: list[Solution], most: int) -> dict[int, Solution]:
    """By position among all problems."""
    found: dict[int, Solution] = {}
    first = 0
    for solution in solutions:
        failed = np.flatnonzero(solution._results.status != Status.OPTIMAL)[: most - len(found)]
        found |= {first + index: solution[index] for index in failed.tolist()}
        first += len(solution)
    return found


def as_document(solutions: list[Solution], results: list[Row]) -> Row:
    results = [dict(result) for result in results]
    for position, solution in _without_optimum(solutions, _EXPLAINED).items():
        results[position]["explanation"] = solution.explain()
        if solution.status == Status.INFEASIBLE:
            results[position]["least_shortfall"] = solution.least_shortfall()
    if len(results) == 1 and results[0]["status"] == "optimal":
        solution = solutions[0][0]
        results[0] |= {
            "explanation": solution.explain(),
            "fractional": count_fractional(used_routes(*solution._on_host()[:2])[2]) > 0,
            "shipments": solution.shipments().to_dicts(),
            "lines": solution.lines().to_dicts(),
            "full_routes": solution.full_routes().to_dicts(),
        }
    engine = {name: getattr(own, name) for own in solutions[:1] for name in ("backend", "method")}
    return {**engine, "results": results}


def show(solutions: list[Solution], results: list[Row]) -> None:
    if not results:
        return say("There are no problems to solve.")
    shapes = dict.fromkeys(format_shape(solution.shape) for solution in solutions)
    what = results[0]["name"] if len(results) == 1 else f"{len(results):,} problems"
    shape = next(iter(shapes)) if len(shapes) == 1 else f"{len(shapes)} shapes"
    say(f"{what} ({shape}), backend {solutions[0].backend}, method {solutions[0].method}", "bold")
    if len(results) == 1:
        _show_one(solutions[0][0])
    else:
        _show_batch(solutions, results)


def _show_one(solution: Solution) -> None:
    say(solution.explain())
    if solution.status != Status.OPTIMAL:
        return
    show_frame(
        "Largest shipments",
        solution.shipments().sort("quantity", descending=True, maintain_order=True),
        _ROWS,
    )
    lines = solution.lines()
    show_frame("Lines", lines if lines["shortfall"].sum() else lines.drop("shortfall"), _LINES)
    show_frame("Full routes, and what one more unit would save", solution.full_routes(), _ROWS // 2)


def _show_batch(solutions: list[Solution], results: list[Row]) -> None:
    say(count_statuses([STATUS_NAMES.index(result["status"]) for result in results]))
    if costs := [result["objective"] for result in results if result["status"] == "optimal"]:
        least, mean, most = map(amount, (min(costs), sum(costs) / len(costs), max(costs)))
        say(f"Objective: least {least}, mean {mean}, most {most}")
    rows = (list(map(amount, result.values())) for result in results[:_ROWS])
    show_table("Problems", list(results[0]), rows, len(results))
    for position, solution in _without_optimum(solutions, 3).items():
        say(f"\nProblem {results[position]['name']}", "bold")
        say(solution.explain())
