"""Solves what-if cases, and compares each with the base."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.certificate import reconcile_totals
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.running import Progress
from gpu_ctp._core.status import STATUS_NAMES, Status, has_plan
from gpu_ctp._io.files import StrPath
from gpu_ctp._io.kept import with_kept_choices
from gpu_ctp._io.models import as_model
from gpu_ctp._io.pieces import Pieces
from gpu_ctp._model.model import Model
from gpu_ctp._solver.explain import explain
from gpu_ctp._solver.solution import Solution
from gpu_ctp._studies.line_names import LineNames
from gpu_ctp._studies.weighted import weighted_figures
from gpu_ctp._studies.whatif.cases import Cases, base_of
from gpu_ctp._studies.whatif.changes import BASE, Change, read_cases
from gpu_ctp._studies.whatif.idle import warn_of_idle_cases
from gpu_ctp._studies.whatif.moved import MovedFlows
from gpu_ctp._studies.whatif.outages import outages
from gpu_ctp._studies.whatif.tally import Tally

#: A thorough reason takes further solves. At least this many cases get one, and more while their
#: cells stay within the second number.
_LEAST_EXPLAINED, _EXPLAINED_CELLS = 20, 2_000_000
#: The same plan, reached by another basis, may differ in cost by this share.
_ROUNDING = 1e-14


class _ReadOnFirstUse:
    """A field that may be given as MovedFlows, and is always seen as a frame."""

    def __get__(self, instance: Any, owner: type) -> pl.DataFrame:
        if instance is None:
            raise AttributeError("no default")
        if isinstance(flows := vars(instance)["_moved"], MovedFlows):
            flows = vars(instance)["_moved"] = flows.whole()
        return flows

    def __set__(self, instance: Any, flows: pl.DataFrame | MovedFlows) -> None:
        vars(instance)["_moved"] = flows


@dataclass(frozen=True)
class Scenarios:
    """The result of `run_scenarios`.

    Attributes:
        table: a row per case: `name`, `status`, `objective`, `change` and `change_share` against
            the base, `routes_moved`, and the `reason` where there is no optimum. The base comes
            first, then the cases without an optimum, then the rest from the worst on: the
            dearest, or the least profitable.
        moved: a row per route whose flow differs from the base: `scenario`, its members,
            `base_quantity`, `quantity` and `change`. It is built on first use.
        solutions: each case's Solution, by name. In a large study they are solved again on demand.
        choices: for a model with fixed costs or steps, a row for each: `kind`, `name`,
            `base_amount`, the `share` of the cases with a plan that make it, `mean_amount` and
            `mean_cost`. Any probabilities weigh those. `table` then has `choices_changed` too.

    >>> cases = gpu_ctp.run_scenarios(gpu_ctp.write_example("freight"), each_outage="mode")
    >>> cases.solutions["without truck"].status
    <Status.INFEASIBLE: 1>
    """

    table: pl.DataFrame
    moved: _ReadOnFirstUse = _ReadOnFirstUse()
    solutions: Mapping[str, Solution]  # type: ignore[misc]
    choices: pl.DataFrame | None = None

    @property
    def risk(self) -> dict[str, Any] | None:
        """If the cases have probabilities: the `mean`, `std`, `var_95` and `cvar_95` of the cost of
        those with an optimum, and the `no_optimum_share`. Of a profit, the tail is the lowest."""
        if "probability" not in self.table.columns:
            return None
        return risk_of(self.table, self.solutions[BASE]._problem.ledger.maximize)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenarios, (self.table, self.moved, self.solutions, self.choices)


def run_scenarios(
    model: Model | StrPath,
    changes: Any = None,
    *,
    each_outage: str | Sequence[str] | None = None,
    balance: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Scenarios:
    """Solve named what-if cases of one model, and rank them by their change against it.

    Args:
        model: a Model, or the path of one.
        changes: the path of a table, or a pandas or Polars frame, with the columns `scenario`,
            `target`, one per axis, `change` and `value`, and optionally `sense` and
            `probability`.
        each_outage: an axis, or a list of them; adds the cases that lose one member at a time.
        balance: an axis; in each case that changes a quantity, the other equalities are rescaled
            to its total.
        encoding, decimal: as for `read_model`, for the table of changes.
        options: those of `solve`, such as `backend` or `integer`. `keep` may also be the path of a
            saved plan; without it, each case makes its own choices.

    >>> folder = gpu_ctp.write_example("freight")
    >>> gpu_ctp.run_scenarios(folder, folder / "changes.csv").table["name"][:2].to_list()
    ['base', 'rail strike']
    """
    table, moved, cases, choices = study(
        as_model(model), changes, each_outage, balance, encoding, decimal, **options
    )
    return Scenarios(table, moved, dict(cases) if len(cases.chunks) == 1 else cases, choices)


def study(
    model: Model,
    changes: Any,
    each_outage: str | Sequence[str] | None,
    balance: str | None,
    encoding: str | None,
    decimal: str | None,
    progress: Progress | None = None,
    **options: Any,
) -> tuple[pl.DataFrame, MovedFlows, Cases, pl.DataFrame | None]:
    cases, probabilities = open_cases(
        model, changes, each_outage, balance, encoding, decimal, options
    )
    tally = Tally(cases, probabilities) if model._problem.has_choices else None
    table, moved = _compare(cases, tally, progress or (lambda done, total: None))
    if probabilities:
        shares = [probabilities.get(name, 0.0) for name in table["name"]]
        table = table.with_columns(probability=pl.Series(shares))
    if tally is None:
        return table, moved, cases, None
    changed = pl.Series(
        [tally.changes.get(name) or None for name in table["name"]], dtype=pl.String
    )
    return table.with_columns(choices_changed=changed), moved, cases, tally.table()


def open_cases(
    model: Model,
    changes: Any,
    each_outage: str | Sequence[str] | None,
    balance: str | None,
    encoding: str | None,
    decimal: str | None,
    options: dict[str, Any],
) -> tuple[Cases, dict[str, float] | None]:
    axes = [each_outage] if isinstance(each_outage, str) else each_outage or []
    if not isinstance(axes, Sequence) or not all(isinstance(axis, str) for axis in axes):
        raise InputError(f"each_outage is {each_outage!r}: give an axis's name, or a list of them")
    if changes is None and not axes:
        raise InputError("no cases: give a table of changes, or an axis for --each-outage")
    model = model._with_integer(options.pop("integer", None))
    model = with_kept_choices(model, options.pop("keep", None), **options)
    labels, data = model._labels, base_of(model)
    named: dict[str, list[Change]] = {BASE: []}
    probabilities = None
    if changes is not None:
        given, probabilities = read_cases(
            changes, LineNames(labels, data.lines), data, encoding, decimal
        )
        named |= given
    if axes:
        generated = outages(axes, labels, data)
        if clash := named.keys() & generated.keys():
            raise InputError(f"the scenario {min(clash)!r} is also an outage's name: rename it")
        named |= generated
        if probabilities:
            warnings.warn(
                "the outages have no probability, so the risk leaves them out", stacklevel=2
            )
    cases = Cases(model, named, balance, options)
    warn_of_idle_cases(cases, cases.data)
    return cases, probabilities


def risk_of(table: pl.DataFrame, maximize: bool) -> dict[str, Any] | None:
    if "probability" not in table.columns:
        return None
    cost = np.where(table["status"] == "optimal", table["objective"].to_numpy(), np.nan)
    return weighted_figures(cost, table["probability"].to_numpy(), maximize)


def plans_of(cases: Cases) -> dict[str, Pieces]:
    """Every case's shipments and lines, a chunk at a time."""

    def pieces(table: str) -> Pieces:
        def frames() -> Iterator[pl.DataFrame]:
            for chunk in cases.chunks:
                frame = getattr(cases.solve(chunk), table)()
                names = pl.Series("scenario", cases.names[chunk]).gather(frame["problem"])
                yield frame.drop("problem").insert_column(0, names)

        return Pieces(sum(map(len, frames())), frames)

    return {"plans": pieces("shipments"), "lines": pieces("lines")}


def _plan(solution: Solution) -> Array | None:
    if not has_plan(solution.status):
        return None
    return solution._results.moved(np).plan(solution._problem.lines)[0]


def _compare(
    cases: Cases, tally: Tally | None, progress: Progress
) -> tuple[pl.DataFrame, MovedFlows]:
    base, base_plan = float(cases.base.objective), _plan(cases.base)
    rows: list[tuple[Any, ...]] = []
    flows = np.full(cases.lines.cells, np.nan) if base_plan is None else base_plan
    moved = MovedFlows(cases.names, cases.labels, cases.lines.routes, flows)
    thorough = max(_LEAST_EXPLAINED, _EXPLAINED_CELLS // cases.lines.cells)
    for chunk in cases.chunks:
        solved = cases.solve(chunk, lambda done, _: progress(len(rows) + done, len(cases)))
        if tally:
            tally.add(cases.names[chunk], solved)
        for name, case in zip(cases.names[chunk], solved, strict=True):
            reason, objective = None, float(case.objective)
            if case.status != Status.OPTIMAL:
                thorough -= 1
                reason = explain(
                    *case._on_host(), thorough >= 0, case._is_by_highs
                ) + _balance_hint(cases, case)
            is_same = name == BASE or abs(objective - base) <= _ROUNDING * abs(base)
            change = 0 * abs(base) if is_same else objective - base
            share = change / abs(base) if base else None
            rows.append(
                (
                    name,
                    STATUS_NAMES[case.status],
                    objective,
                    change,
                    share,
                    moved.add(_plan(case)),
                    reason,
                )
            )
        del solved, case
    schema: dict[str, Any] = {"name": str, "status": str, "objective": float, "change": float}
    schema |= {"change_share": float, "routes_moved": int, "reason": str}
    table = pl.DataFrame(rows, schema, orient="row").fill_nan(None)
    return pl.concat(
        [
            table[:1],
            table[1:].sort(
                "objective", descending=not cases.data.ledger.maximize, maintain_order=True
            ),
        ]
    ), moved


def _balance_hint(cases: Cases, case: Solution) -> str:
    """For a case that changed one of two totals that must agree."""
    lines, quantity = cases.lines, case._problem.quantity_rows()
    apart = reconcile_totals(lines, quantity, case._problem.rounding)[1][0] != 0
    changed = apart & (quantity[0] != cases.data.quantity[0])
    if cases.balance or not changed.any():
        return ""
    limits = [lines.limits[index] for index in np.unique(lines.incidence.limit_of[apart])]
    leading = lines.limits[lines.incidence.limit_of[changed.argmax()]]
    shared = set.intersection(*(set(limit.axes) for limit in limits))
    axes = [axis for axis in leading.axes if axis not in shared] or leading.axes
    if not axes:
        return ""
    return f"\nWith --balance {cases.labels.axes[axes[0]]}, the other totals follow this change."
