"""Solves what-if cases as one batch, and compares each with the base."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.status import STATUS_NAMES, Status
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._io.files import StrPath
from gpu_ctp._io.models import as_model
from gpu_ctp._model.model import Model
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.tables import member_columns
from gpu_ctp._studies.changes import BASE, TARGETS, Change, outages, read_changes


@dataclass(frozen=True)
class Scenarios:
    """The result of `run_scenarios`.

    Attributes:
        table: a row per case: `name`, `status`, `objective`, `change` and `change_share` against
            the base, `routes_moved`, and the `reason` where there is no optimum. The base comes
            first, then the cases without an optimum, then the rest from the dearest down.
        moved: a row per route whose flow differs from the base: `scenario`, its members,
            `base_quantity`, `quantity` and `change`.
        solutions: each case's Solution, by name.

    >>> cases = gpu_ctp.run_scenarios(gpu_ctp.write_example("freight"), each_outage="mode")
    >>> cases.solutions["without truck"].status
    <Status.INFEASIBLE: 1>
    """

    table: pl.DataFrame
    moved: pl.DataFrame
    solutions: dict[str, Solution]


def run_scenarios(
    model: Model | StrPath,
    changes: Any = None,
    *,
    each_outage: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Scenarios:
    """Solve named what-if cases of one model, and rank them by their change against it.

    Args:
        model: a Model, or the path of one.
        changes: the path of a table, or a pandas or Polars frame, with the columns `scenario`,
            `target`, one per axis, `change` and `value`.
        each_outage: an axis; adds the cases that lose one of its members at a time.
        encoding, decimal: as for `read_model`, for the table of changes.
        options: those of `solve`, such as `backend`.

    >>> folder = gpu_ctp.write_example("freight")
    >>> gpu_ctp.run_scenarios(folder, folder / "changes.csv").table["name"][:2].to_list()
    ['base', 'rail strike']
    """
    model = as_model(model)
    if changes is None and each_outage is None:
        raise InputError("no cases: give a table of changes, or an axis for --each-outage")
    cases: dict[str, list[Change]] = {BASE: []}
    if changes is not None:
        cases |= read_changes(changes, model._labels, encoding, decimal)
    if each_outage is not None:
        generated = outages(each_outage, model._labels, model._problem.lines)
        if clash := cases.keys() & generated.keys():
            raise InputError(f"the scenario {min(clash)!r} is also an outage's name: rename it")
        cases |= generated

    batch = _as_batch(model, list(cases.values()))
    # Starting from the base keeps its plan wherever that is still optimal, so ties move no flow.
    base = model.solve(**(options | {"progress": None}))
    solution = batch.solve(**(options | {"warm_start": base}))
    solutions = dict(zip(cases, solution, strict=True))
    moved = _moved_flows(solution, list(cases))
    return Scenarios(_ranking(solutions, moved), moved, solutions)


def _as_batch(model: Model, cases: list[list[Change]]) -> Model:
    """Only what some case changes gets a batch axis."""
    arrays = dict(zip(TARGETS, model._single("a what-if case"), strict=True))
    lines = model._problem.lines
    for target in {"quantity", *(change.target for changes in cases for change in changes)}:
        arrays[target] = np.repeat(arrays[target][None], len(cases), axis=0)
    for index, changes in enumerate(cases):
        for change in changes:
            change.apply(arrays[change.target][index], lines)
    margins = lines.split(arrays["quantity"])
    return model._changed(
        model.name, cost=arrays["cost"], capacity=arrays["capacity"], margins=margins
    )


def _moved_flows(solution: Solution, names: list[str]) -> pl.DataFrame:
    base, parts = solution[0].plan().ravel(), []
    for name, case in zip(names, solution, strict=True):
        plan = case.plan().ravel()
        cells = np.flatnonzero(abs(plan - base) > PROOF * np.maximum(plan, base))
        cells = cells[np.argsort(-abs(plan - base)[cells], kind="stable")]
        parts.append((np.full(len(cells), name), cells, plan[cells]))
    scenario, cells, flows = map(np.concatenate, zip(*parts, strict=True))
    numbers = {"base_quantity": base[cells], "quantity": flows, "change": flows - base[cells]}
    members = member_columns(solution._on_host()[2], cells)
    return pl.DataFrame(
        {"scenario": pl.Series(scenario.tolist(), dtype=pl.String), **members, **numbers}
    )


def _ranking(solutions: dict[str, Solution], moved: pl.DataFrame) -> pl.DataFrame:
    base, counts = solutions[BASE].objective, dict(moved["scenario"].value_counts().rows())
    rows = [
        (
            name,
            STATUS_NAMES[case.status],
            case.objective,
            case.objective - base,
            (case.objective - base) / abs(base) if base else None,
            counts.get(name, 0),
            None if case.status == Status.OPTIMAL else case.explain(),
        )
        for name, case in solutions.items()
    ]
    schema: dict[str, Any] = {"name": str, "status": str, "objective": float, "change": float}
    schema |= {"change_share": float, "routes_moved": int, "reason": str}
    table = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    return pl.concat([table[:1], table[1:].sort("objective", descending=True, maintain_order=True)])
