"""Why one problem has its status, in a planner's words."""

from collections.abc import Sequence

import numpy as np

from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import Labels, format_number
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import FLOW_NOISE, INVERSE_ZERO, PROOF
from gpu_ctp._solver import conflict, tables

_LISTED = 6


def explain(problem: Problem, results: Results, labels: Labels) -> str:
    status, pivots = Status(int(results.status[0])), int(results.iterations[0])
    if status == Status.OPTIMAL:
        return "\n".join(_optimal(problem, results, labels))
    if status == Status.ITERATION_LIMIT:
        return f"Stopped after {pivots:,} iterations without a proof. Raise max_iterations."
    if status == Status.NUMERICAL_ERROR:
        return (
            "No answer could be proved in floating point. Bring the costs, and the quantities, "
            "closer in size, and close forbidden routes instead of giving them a huge cost."
        )
    data = problem.dense().without_closed_costs()
    if np.isnan(data.cost).any() or np.isnan(data.capacity).any():
        return f"{status.name.capitalize()}. A saved batch has no routes: solve it again for why."
    if status == Status.UNBOUNDED:
        route = labels.route(int(certificate.unbounded_cells(data).argmax()))
        return (
            f"Unbounded: route {route} has a negative cost and no capacity, and all its lines may "
            "exceed their quantities. Give it a capacity, or one of its lines the sense <= or ==."
        )
    ray = results.duals[0]
    reasons = (
        _unequal_totals(problem, data, labels)
        or _starved_lines(data, labels)
        or _conflict(problem, data, ray, labels)
    )
    return "\n".join([*reasons, *_least_shortfall(problem, labels)])


def _listed(items: Sequence[str]) -> str:
    more = f"; and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return "; ".join(items[:_LISTED]) + more


def _amounts(labels: Labels, lines: Array, amounts: Array) -> str:
    names = labels.line_names()
    return _listed([f"{names[i]} ({format_number(amounts[i])})" for i in np.flatnonzero(lines)])


def _optimal(problem: Problem, results: Results, labels: Labels) -> list[str]:
    _, _, flows = tables.used_routes(problem, results)
    problems, full, _ = tables.routes_at_capacity(problem, results)
    text = [
        f"Optimal: the total cost is {format_number(results.objective[0])}. Routes in use: "
        f"{len(flows):,}, of which full: {len(full):,}."
    ]
    saving = tables.savings(problem, results.duals, problems, full)
    if saving.max(initial=0) > 0:
        text.append(
            f"One more unit of capacity would save most on {labels.route(full[saving.argmax()])}: "
            f"{format_number(saving.max())}."
        )
    shortfall = results.shortfall(problem.lines)[0]
    if shortfall.any():
        text.append(f"The cost includes shortfall on {_amounts(labels, shortfall > 0, shortfall)}.")
    if fractional := count_fractional(flows):
        text.append(
            f"The plan has fractional quantities, on {fractional:,} of its routes. Rounding them "
            "would break the totals."
        )
    return text


def count_fractional(flows: Array) -> int:
    return int((abs(flows - flows.round()) > PROOF * flows).sum())


def _unequal_totals(problem: Problem, data: Dense, labels: Labels) -> list[str]:
    lines = data.lines
    margin = certificate.reconcile_totals(lines, data.margin, problem.rounding)[0][0]
    needs = [own.sum() for own in lines.split(margin * np.isinf(lines.ceiling))]
    allows = [own.sum() for own in lines.split(np.where(lines.floor < 0, margin, np.inf))]
    most, least = int(np.argmax(needs)), int(np.argmin(allows))
    # Whole numbers are exact; rescaled floats still differ by the rounding of their sums.
    if needs[most] <= allows[least] * (1 + min(2 * max(problem.rounding), FLOW_NOISE)):
        return []
    needed, allowed = format_number(needs[most]), format_number(allows[least])
    if needed == allowed:
        needed, allowed = (f"{own:,}".removesuffix(".0") for own in (needs[most], allows[least]))
    return [
        f"Infeasible: the totals differ. {labels.axes[most]} must total {needed}, but "
        f"{labels.axes[least]} allows only {allowed}.",
        f"Make them agree, or let {labels.axes[most]} carry less: through senses (<=), or at a "
        "price through shortfall_cost.",
    ]


def _starved_lines(data: Dense, labels: Labels) -> list[str]:
    room, margin, names = data.lines.totals(data.capacity)[0], data.margin[0], labels.line_names()
    starved = np.flatnonzero(np.isinf(data.lines.ceiling) & (room < margin * (1 - FLOW_NOISE)))
    each = [
        f"{names[i]} needs {format_number(margin[i])}, "
        f"its open routes carry {format_number(room[i])}"
        for i in starved
    ]
    return [f"Infeasible: {_listed(each)}."] if each else []


def _conflict(problem: Problem, data: Dense, ray: Array, labels: Labels) -> list[str]:
    lines, margin, capacity = data.lines, data.margin[0], data.capacity[0]
    kept, ray = conflict.narrow_conflict(problem, ray)
    limiting = kept & (ray <= 0) & (lines.floor < 0)
    text = ["Infeasible: each line alone has room, but these cannot all hold together."]
    text.append(f"Needed: {_amounts(labels, kept & ~limiting, margin)}.")
    if limiting.any():
        text.append(f"Allowed at most: {_amounts(labels, limiting, margin)}.")
    helps = (lines.spread(ray[None])[0] > INVERSE_ZERO) & (capacity > 0) & (capacity < np.inf)
    if len(cells := np.flatnonzero(helps)):
        cells = cells[np.argsort(-capacity[cells], kind="stable")]
        routes = [f"{labels.route(i)} ({format_number(capacity[i])})" for i in cells[:_LISTED]]
        total = format_number(capacity[cells].sum())
        routes += [""] * (len(cells) - len(routes))
        text.append(
            f"The routes that would ease this are full, at {total} in all: {_listed(routes)}."
        )
    else:
        text.append("No open route eases this.")
    return text


def _least_shortfall(problem: Problem, labels: Labels) -> list[str]:
    shortfall = conflict.least_shortfall(problem)
    if not shortfall.sum() > 0:
        return []
    return [
        f"The least total shortfall that makes it feasible is {format_number(shortfall.sum())}, "
        f"summed over the lines of all axes: {_amounts(labels, shortfall > 0, shortfall)}."
    ]
