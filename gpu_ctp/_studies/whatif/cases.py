"""Builds and solves the cases of one model, a chunk at a time."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.ledger import left_out
from gpu_ctp._core.problem import Dense, Problem, chunks
from gpu_ctp._core.running import Progress
from gpu_ctp._core.weighting import YIELD
from gpu_ctp._core.whole import whole_lines
from gpu_ctp._model.model import LEFT_OUT, Model
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import fractional_start, solve_problem
from gpu_ctp._studies.balance import Balance
from gpu_ctp._studies.route_targets import TARGETS, with_number, with_profit_as_part
from gpu_ctp._studies.whatif.changes import CHOICE_PRICES, OTHER_COST, Change

#: A chunk's costs or capacities take 8 bytes times this; its results take less.
CHUNK_CELLS = 2**22
_CELLS_PER_LINE = 8
_PRICES = CHOICE_PRICES[0]


def base_of(model: Model) -> Dense:
    return with_profit_as_part(model._single("a what-if case"))


def base_rows(data: Dense) -> dict[str, Array]:
    """Every number that a change may be on."""
    named = {name: given.values for name, given in data.ledger.numbers.items()}
    named |= {_PRICES: data.ledger.choices.price} if data.ledger.choices else {}
    return named | {name: getattr(data, name) for name in TARGETS}


class Cases(Mapping[str, Solution]):
    """Each case's Solution. Only the last chunk is kept; an earlier one is solved again when asked
    for, to the same bits."""

    def __init__(
        self,
        model: Model,
        changes: dict[str, list[Change]],
        balance: str | None,
        options: dict[str, Any],
    ):
        self.names, self.changes, self._options = list(changes), list(changes.values()), options
        self._position = {name: position for position, name in enumerate(changes)}
        every_change = [change for of_case in self.changes for change in of_case]
        self.data, self.labels = (
            _with_room_for(base_of(model), every_change),
            model._labels,
        )
        self.lines, self.integer = self.data.lines, model.integer
        self._is_whole = whole_lines(self.data, self.integer)
        size = CHUNK_CELLS // (self.lines.cells + _CELLS_PER_LINE * self.lines.count)
        self.chunks = chunks(len(changes), size)

        self.balance = None
        if balance is not None:
            self.balance = Balance(
                balance, self.labels, self.lines, self._moved_lines(every_change)
            )
        self._last: tuple[slice, Solution] | None = None

    @cached_property
    def base(self) -> Solution:
        return solve_problem(
            problem_of(self.data, False, self.integer), self.labels, **self._options
        )

    @cached_property
    def _start(self) -> Solution | None:
        """From the base a case keeps its plan wherever that is still optimal, so ties move no
        flow."""
        return fractional_start(self.base)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __contains__(self, name: object) -> bool:
        return name in self._position

    def __getitem__(self, name: str) -> Solution:
        number, offset = divmod(self._position[name], self.chunks[0].stop)
        solution = self.solve(self.chunks[number])[offset]
        return solution if len(self.chunks) == 1 else solution._standing_alone()

    def solve(self, rows: slice, progress: Progress | None = None) -> Solution:
        if self._last is None or self._last[0] != rows:
            self._last = None  # frees its arrays first
            options: dict[str, Any] = {"warm_start": self._start, "progress": progress}
            solution = solve_problem(self.problems(rows), self.labels, **self._options | options)
            self._last = rows, solution
        return self._last[1]

    def problems(self, rows: slice) -> Problem:
        problem = problem_of(self._build(rows), True, self.integer)
        for name, data in problem.cell_data().items():
            data.usual = getattr(self.data, name)
        return problem

    def slopes(self, rows: slice, target: str, entries: Array) -> Array:
        """(cases, entries): what is left in each case of a unit that is added to the model."""
        slopes = np.ones((rows.stop - rows.start, len(entries)))
        for slope, changes in zip(slopes, self.changes[rows], strict=True):
            for change in changes:
                if change.target == target and change.operation != "add":
                    slope[np.isin(entries, self.entries(change))] *= (
                        change.value if change.operation == "scale" else 0
                    )
        return slopes

    def apply(self, change: Change, numbers: dict[str, Array]) -> None:
        """In place, to one case's."""
        entries, values = self.entries(change), numbers[change.target]
        if change.target == "minimum" and not _sets_one_minimum(change):
            entries = entries[(numbers["cost"][entries] < np.inf) | (values[entries] > 0)]
        change.apply(values, entries)
        if change.target == "quantity" and change.operation == "scale":
            entries = entries[self._is_whole[entries]]
            values[entries] = np.floor(values[entries] + 0.5)

    def _build(self, rows: slice) -> Dense:
        """Only what some case of the chunk changes gets a batch axis."""
        cases = self.changes[rows]
        targets = {"quantity", *(change.target for of_case in cases for change in of_case)}
        ledger = self.data.ledger
        base = base_rows(self.data)
        arrays: dict[str, Array] = {
            name: np.repeat(base[name], len(cases), axis=0) for name in targets
        }
        for index, changes in enumerate(cases):
            numbers = {"cost": base["cost"][0]} | {name: arrays[name][index] for name in targets}
            for change in changes:
                self.apply(change, numbers)
        if self.balance:
            self._rebalance(self.balance, arrays["quantity"], rows)
        if ledger.choices and _PRICES in arrays:
            ledger = replace(ledger, choices=replace(ledger.choices, price=arrays.pop(_PRICES)))
        numbers = {name: arrays.pop(name) for name in targets - {*TARGETS, _PRICES}}
        if "cost" in ledger.parts and "cost" in arrays:  # as a limit's measure
            numbers["cost"] = np.nan_to_num(arrays["cost"], posinf=0)
        if targets & {"cost", *ledger.parts} and ledger.parts and "cost" not in ledger.parts:
            is_open = (base | arrays)["cost"] < np.inf
            arrays["cost"] = np.where(is_open, ledger.net_cost(base | numbers), np.inf)
        ledger = replace(
            ledger.with_rows(numbers), varies_weights=bool(numbers.keys() & self.lines.sources)
        )
        return replace(self.data, **arrays, ledger=ledger)

    def _rebalance(self, balance: Balance, quantity: Array, rows: slice) -> None:
        """A case that leaves the quantities alone, such as the base, is not rescaled."""
        changed = np.flatnonzero((quantity != self.data.quantity).any(axis=1))
        given, rescaled = quantity[changed], quantity[changed]
        balance.apply(rescaled, self.integer)
        overruled = (given != self.data.quantity) & ~np.isclose(given, rescaled, 1e-9, 0)
        if overruled.any():
            first = int(overruled.any(axis=1).argmax())
            name, undone = self.names[rows.start + changed[first]], balance.undoes(overruled[first])
            warnings.warn(f"the case {name!r} is cancelled in total: {undone}", stacklevel=2)
        quantity[changed] = rescaled

    def entries(self, change: Change) -> Array:
        if change.lines is not None:
            return change.lines
        if self.lines.routes.keys is None:
            return self.lines.routes.matching(change.members)
        found = None
        for of_routes, member in zip(self._route_members, change.members, strict=True):
            if member >= 0:
                found = (
                    np.flatnonzero(of_routes == member)
                    if found is None
                    else found[of_routes[found] == member]
                )
        return np.arange(self.lines.cells) if found is None else found

    @cached_property
    def _route_members(self) -> list[Array]:
        return [members.astype(np.int32) for members in self.lines.routes.members()]

    def _moved_lines(self, changes: list[Change]) -> Array:
        is_moved = np.zeros(self.lines.count, bool)
        for lines in (change.lines for change in changes if change.target == "quantity"):
            is_moved[lines] = True
        return is_moved


def _with_room_for(data: Dense, changes: list[Change]) -> Dense:
    """With the routes that some case opens, and with the numbers that only some case sets."""
    for name in (
        name for name in (OTHER_COST, YIELD) if any(change.target == name for change in changes)
    ):
        data = with_number(data, name)
    lines, ledger, arrays = (
        data.lines,
        data.ledger,
        {name: getattr(data, name) for name in LEFT_OUT},
    )
    if data.minimum is None and any(change.target == "minimum" for change in changes):
        arrays["minimum"] = np.zeros(data.cost.shape)
    opened = [
        change.members for change in changes if change.opens_route or _sets_one_minimum(change)
    ]
    if opened and lines.routes.keys is not None:
        routes = Cells(
            lines.shape,
            np.union1d(lines.routes.keys, keys_of(list(np.transpose(opened)), lines.shape, 0)),
        )
        kept = routes.find(lines.routes.keys)

        def widened(values: Array, filler: float) -> Array:
            row = np.full((1, routes.count), filler)
            row[:, kept] = values
            return row

        arrays = {
            name: None if values is None else widened(values, LEFT_OUT[name])
            for name, values in arrays.items()
        }
        numbers = {name: widened(row, left_out(name)) for name, row in ledger.first_rows().items()}
        if routes.count > lines.cells:
            _check_weights_of_new_routes(data, changes)
        lines, ledger = lines.following(numbers, routes), ledger.with_rows(numbers)
        ledger = replace(
            ledger, choices=ledger.choices and ledger.choices.on_cells(kept, routes.count)
        )
    return Dense(lines, quantity=data.quantity, **arrays, ledger=ledger)


def _check_weights_of_new_routes(data: Dense, changes: list[Change]) -> None:
    given = [
        limit.weighting
        for limit in data.lines.limits
        if limit.weighting and not limit.weighting.sources
    ]
    if any(weighting.weight.size + weighting.minus_weight.size > 2 for weighting in given):
        raise InputError("a case opens a route that has no weights: add it to the model, as closed")
    unset = data.lines.sources - {
        YIELD,
        "cost",
        *data.ledger.parts,
        *(change.target for change in changes),
    }
    if unset:
        warnings.warn(
            f"a case opens a route that the model lacks, which counts 0 in {min(unset)!r}. If that "
            "is not meant, set that too",
            stacklevel=2,
        )


def _sets_one_minimum(change: Change) -> bool:
    """A wider change of minimums passes over the routes that the model leaves out."""
    return change.target == "minimum" and min(change.members) >= 0
