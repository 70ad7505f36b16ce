"""Results as tidy tables. A batch gets a `problem` column; only problems with a plan have rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import has_plan
from gpu_ctp._solver import degeneracy

if TYPE_CHECKING:
    import polars as pl


def used_routes(problem: Problem, results: Results) -> tuple[Array, Array, Array]:
    """The problem, cell and flow of each route in use, in order."""
    problems, cells, flows = results.flows(problem.lines)
    order = np.lexsort((cells, problems))
    order = order[((flows > 0) & has_plan(results.status[problems]))[order]]
    return problems[order], cells[order], flows[order]


def savings(problem: Problem, duals: Array, problems: Array, cells: Array) -> Array:
    """What one more unit of capacity on each of these full routes would save."""
    worth = np.empty(len(cells))
    for rows, alike in problem.by_weights():
        at = rows if isinstance(rows, slice) else np.isin(problems, rows)
        worth[at] = alike.lines.incidence.columns(cells[at]).dot_each(duals, problems[at])
    return np.maximum(worth - problem.cost.at(problems, cells), 0.0)


def routes_at_capacity(problem: Problem, results: Results) -> tuple[Array, Array, Array]:
    problems, cells, flows = used_routes(problem, results)
    capacity = problem.capacity.at(problems, cells)
    # A saved batch comes without capacities, and then its list of full cells has to do.
    owner, positions = results.full_entries()
    listed = owner * problem.lines.cells + results.full_cells[positions]
    full = (flows == capacity) | np.isin(problems * problem.lines.cells + cells, listed)
    return problems[full], cells[full], flows[full]


def member_columns(labels: Labels, routes: Cells, cells: Array) -> dict[str, pl.Series]:
    import polars as pl

    members = routes.members(cells)
    return {
        axis: pl.Series(names, dtype=pl.String).gather(numbers)
        for axis, names, numbers in zip(labels.axes, labels.members, members, strict=True)
    }


def shipments(problem: Problem, results: Results, labels: Labels) -> pl.DataFrame:
    problems, cells, flows = used_routes(problem, results)
    ledger = problem.ledger
    each = ledger.stated(problem.cost.at(problems, cells))
    numbers = {"quantity": flows, f"unit_{ledger.noun}": each, ledger.noun: flows * each}
    numbers |= {name: flows * ledger.numbers[name].at(problems, cells) for name in ledger.totalled}
    return _frame(
        problem, labels, problems, member_columns(labels, problem.lines.routes, cells) | numbers
    )


def totals(problem: Problem, results: Results) -> dict[str, Array]:
    """Per problem: each part of the cost, revenue and measure over its plan. NaN without one."""
    if not problem.ledger.totalled:
        return {}
    problems, cells, flows = used_routes(problem, results)
    found = {}
    for name in problem.ledger.totalled:
        amounts = flows * problem.ledger.numbers[name].at(problems, cells)
        found[name] = np.where(
            has_plan(results.status), np.bincount(problems, amounts, len(results)), np.nan
        )
    return found


def full_routes(problem: Problem, results: Results, labels: Labels, notes: bool) -> pl.DataFrame:
    problems, cells, flows = routes_at_capacity(problem, results)
    saving = savings(problem, results.duals, problems, cells)
    order = np.lexsort((-saving, problems))
    numbers = {"capacity": flows[order], "saving": saving[order]}
    if notes:
        found = [None] * len(cells)
        if len(cells) and not problem.integer:
            found = degeneracy.route_notes(problem, results, cells, saving)[order]
        numbers["price_note"] = _texts(found)
    return _frame(
        problem,
        labels,
        problems[order],
        member_columns(labels, problem.lines.routes, cells[order]) | numbers,
    )


def line_table(problem: Problem, results: Results, labels: Labels, notes: bool) -> pl.DataFrame:
    import polars as pl

    lines, optimal = problem.lines, np.flatnonzero(has_plan(results.status))
    quantity, shortfall = problem.quantity_rows(), results.shortfall(lines)
    under, over = results.slack(lines), results.surplus(lines)
    axes, names = labels.line_columns(lines.limits)
    texts = {"axis": axes, "name": names, "sense": lines.senses.tolist()}
    numbers = {
        "quantity": quantity,
        "used": quantity - under + over,
        "slack": under - shortfall + over,
        "shortfall": shortfall,
        "shadow_price": problem.ledger.stated(results.duals) + 0.0,
    }
    line = np.tile(np.arange(lines.count), len(optimal))
    columns = {name: pl.Series(text).gather(line) for name, text in texts.items()}
    columns |= {name: values[optimal].ravel() for name, values in numbers.items()}
    if notes:
        has_prices = len(optimal) and not problem.integer
        found = degeneracy.line_notes(problem, results) if has_prices else [None] * len(line)
        columns["price_note"] = _texts(found)
    return _frame(problem, labels, np.repeat(optimal, lines.count), columns)


def _texts(notes: Array) -> pl.Series:
    import polars as pl

    return pl.Series(list(notes), dtype=pl.String)


def _frame(
    problem: Problem, labels: Labels, problems: Array, columns: dict[str, Array]
) -> pl.DataFrame:
    import polars as pl

    first = {"problem": problems.astype(np.int64)} if problem.is_batch else {}
    if problem.is_batch and labels.problems:
        is_taken = labels.problem_axis in ("", "problem", *columns)
        title = "problem_label" if is_taken else labels.problem_axis
        first[title] = pl.Series(labels.problems, dtype=pl.String).gather(problems)
    return pl.DataFrame(first | columns, nan_to_null=True)
