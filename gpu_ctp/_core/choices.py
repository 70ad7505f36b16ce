"""What is open or closed, and what is bought in steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cell_data import Rows, select_rows
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.incidence import LineSet
from gpu_ctp._core.lines import Lines

ROUTE, LINE, STEP = range(3)
KINDS = ("route", "line", "step")
#: The arguments and columns that give a line its choices.
LINE_KEYS = ("fixed_cost", "step", "step_cost")


@dataclass(frozen=True, eq=False)
class Choices:
    """A *choice* is the fixed cost of a route or a line, which is paid once or not at all; or the
    steps of a line, of which any whole number is bought. They are in order of kind and owner."""

    kind: Array
    owner: Array  # its cell or its line
    step: Array  # the room in one; NaN for a fixed cost
    price: Array  # (B or 1, choices)
    whole: Array | None = None  # per cell, where only some flows are whole numbers
    kept: Array | None = None  # the amount of each, if they are not chosen afresh

    @classmethod
    def of(cls, of_routes: Array | None, of_lines: Array | None) -> Choices | None:
        """From the fixed costs (B or 1, cells), and a row for each of LINE_KEYS. NaN is none."""
        of_routes = np.zeros((1, 0)) if of_routes is None else of_routes
        fixed, step, step_cost = np.zeros((3, 0)) if of_lines is None else of_lines
        owners = [np.flatnonzero(~np.isnan(row)) for row in (of_routes[0], fixed, step)]
        if not sum(map(len, owners)):
            return None
        of_lines = np.append(fixed[owners[LINE]], np.nan_to_num(step_cost[owners[STEP]]))
        price = np.hstack([of_routes[:, owners[ROUTE]], np.tile(of_lines, (len(of_routes), 1))])
        kind = np.repeat(np.arange(3), list(map(len, owners)))
        sizes = np.append(np.full(np.count_nonzero(kind != STEP), np.nan), step[owners[STEP]])
        return cls(kind, np.concatenate(owners), sizes, price)

    @property
    def count(self) -> int:
        return len(self.kind)

    @property
    def are_free(self) -> bool:
        return self.count > 0 and self.kept is None

    def owners(self, kind: int) -> Array:
        return self.owner[self.kind == kind]

    def select(self, rows: Rows) -> Choices:
        return self if len(self.price) == 1 else replace(self, price=select_rows(self.price, rows))

    def of_routes(self, cells: int) -> Array | None:
        """As `of` takes them."""
        if not (is_route := self.kind == ROUTE).any():
            return None
        rows = np.full((len(self.price), cells), np.nan)
        rows[:, self.owner[is_route]] = self.price[:, is_route]
        return rows

    def of_lines(self, lines: int) -> Array:
        """As `of` takes them."""
        rows, price = np.full((3, lines), np.nan), self.price[0]
        for row, kind, values in (0, LINE, price), (1, STEP, self.step), (2, STEP, price):
            rows[row, self.owners(kind)] = values[self.kind == kind]
        return rows

    def without(self, is_dropped: Array) -> Choices | None:
        kind, owner, step, price = (
            own[..., ~is_dropped] for own in (self.kind, self.owner, self.step, self.price)
        )
        return with_whole(Choices(kind, owner, step, price), self.whole)

    def on_cells(self, numbers: Array, cells: int) -> Choices:
        """For a longer list of routes, in which the present ones have these numbers."""
        owner, whole = self.owner.copy(), None if self.whole is None else np.zeros(cells, bool)
        owner[self.kind == ROUTE] = numbers[self.owners(ROUTE)]
        if whole is not None:
            whole[numbers] = self.whole
        return replace(self, owner=owner, whole=whole)


def with_whole(choices: Choices | None, whole: Array | None) -> Choices | None:
    if choices is not None and choices.count:
        return replace(choices, whole=whole)
    none = np.zeros(0, int)
    return None if whole is None else Choices(none, none, np.zeros(0), np.zeros((1, 0)), whole)


class ChoiceError(InputError):
    """A reader of tables puts the row in place of the route's or the line's number."""

    is_named = False  # whether the message has names in place of those numbers

    def __init__(self, lines: Lines, kind: int, owner: int, fault: str):
        self.kind, self.owner, self.fault = kind, owner, fault
        if kind == ROUTE:
            place = f"cell {_members(lines.routes, owner)}"
        else:
            index = int(lines.incidence.limit_of[owner])
            line = _members(lines.limits[index].lines, owner - lines.slices[index].start)
            place = f"limits[{index - sum(limit.is_margin for limit in lines.limits)}], line {line}"
        super().__init__(f"{place}: {fault}")

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def _members(cells: Cells, number: int) -> tuple[int, ...]:
    return tuple(map(int, cells.members(np.array(number))))


def checked_choices(
    lines: Lines, of_routes: Array | None, of_lines: Array | None
) -> Choices | None:
    """As `Choices.of`. The prices are checked with the other numbers."""
    fixed, step, step_cost = np.full((3, lines.count), np.nan) if of_lines is None else of_lines
    faults = {
        "its step must be a finite number above 0": (step <= 0) | (step == np.inf),
        "has a step_cost and no step: say how much room one step gives": (step_cost > 0)
        & np.isnan(step),
        "is a count, which can have no fixed cost or step": lines.is_count
        & ~(np.isnan(fixed) & np.isnan(step)),
    }
    for fault, is_faulty in faults.items():
        for line in np.flatnonzero(is_faulty)[:1].tolist():
            raise ChoiceError(lines, LINE, line, fault)
    choices = Choices.of(of_routes, of_lines)
    counting = wiring_of(lines, choices).counts.other if choices else []
    for line in np.setdiff1d(np.flatnonzero(lines.is_count), counting)[:1].tolist():
        fault = (
            "counts nothing, as no fixed cost or step has its members. Add one, even of 0, or "
            "leave the count out"
        )
        raise ChoiceError(lines, LINE, line, fault)
    return choices


class Pairs(NamedTuple):
    choice: Array
    other: Array


@dataclass(frozen=True, eq=False)
class Wiring:
    """What each choice acts on."""

    kind: Array
    owner: Array
    links: Pairs  # with the cells that carry nothing without it
    switch_of_line: Array  # the fixed cost without which a line's quantity is zero, or -1
    counts: Pairs  # with the lines that count it
    #: Per choice and axis: the member that it names, or -1. `place` is that of a line `at` one.
    members: Array
    place: Array

    def in_force(self, choices: Choices, quantity: Array, amounts: Array, senses: Array) -> Array:
        """(B, lines): the quantities that hold once these amounts are chosen."""
        quantity = np.array(np.broadcast_to(quantity, (len(amounts), len(senses))))
        lines = np.flatnonzero(self.switch_of_line >= 0)
        given, is_open = quantity[:, lines], amounts[:, self.switch_of_line[lines]] > 0
        # A closed line keeps its upper limit, or it would seem to be used up.
        is_loose = (senses[lines] == "<=") & (given >= 0)
        quantity[:, lines] = np.where(is_open | is_loose, given, 0.0)
        steps = np.flatnonzero(
            (choices.kind == STEP) & (senses == "<=").take(choices.owner, mode="clip")
        )
        lines, room = choices.owner[steps], amounts[:, steps] * choices.step[steps]
        quantity[:, lines] = np.minimum(quantity[:, lines], room)
        return quantity

    def counted(self, amounts: Array) -> Array:
        """(B, lines): what each count adds up to, and zero on other lines."""
        totals = np.zeros((len(self.switch_of_line), len(amounts)))
        np.add.at(totals, self.counts.other, amounts.T[self.counts.choice])
        return totals.T


def wiring_of(lines: Lines, choices: Choices) -> Wiring:
    kind, owner = (array.astype(np.int64).tobytes() for array in (choices.kind, choices.owner))
    return _wiring(lines, kind, owner)


@lru_cache(maxsize=16)
def _wiring(lines: Lines, kinds: bytes, owners: bytes) -> Wiring:
    kind, owner = (np.frombuffer(packed, np.int64) for packed in (kinds, owners))
    of_routes = np.flatnonzero(kind == ROUTE)
    members, place = np.full((len(kind), len(lines.shape)), -1), np.full(len(kind), -1)
    members[of_routes] = np.transpose(lines.routes.members(owner[of_routes]))
    links, switch_of_line = [Pairs(of_routes, owner[of_routes])], np.full(lines.count, -1)
    for index, (limit, span) in enumerate(zip(lines.limits, lines.slices, strict=True)):
        own = np.flatnonzero((kind != ROUTE) & (owner >= span.start) & (owner < span.stop))
        named = limit.lines.members(owner[own] - span.start)
        for axis, of_lines in zip(_naming_axes(limit), named, strict=True):
            (place if axis is None else members[:, axis])[own] = of_lines
        fixed, steps = own[kind[own] == LINE], own[kind[own] == STEP]
        links += _links_of_fixed_costs(lines, index, fixed, owner)
        links += _links_of_steps(lines, steps, owner)
        for other in _other_sides(lines, limit, owner[fixed] - span.start):
            choice, line = fixed[other >= 0], other[other >= 0]
            for twice in line[switch_of_line[line] >= 0][:1].tolist():
                fault = "the same line has a fixed cost on its other side too: give it once"
                raise ChoiceError(lines, LINE, twice, fault)
            switch_of_line[line] = choice
    pairs = np.unique(np.hstack([np.array(pair, np.int64) for pair in links]), axis=1)
    counts = _counts(lines, members)
    return Wiring(kind, owner, Pairs(*pairs), switch_of_line, counts, members, place)


def _naming_axes(limit: LineSet) -> list[int | None]:
    """None stands for the place that a line is `at`: the first axis of a limit with `minus`."""
    if limit.weighting and limit.weighting.minus:
        return [None, *limit.weighting.minus[1:]]
    return list(limit.axes)


def _pairs(lines: Lines, choices: Array, owner: Array, line_of: Array, cells: Array) -> Pairs:
    choice_of = np.full(lines.count + 1, -1)
    choice_of[owner[choices]] = choices
    found = choice_of[line_of]
    return Pairs(found[found >= 0], cells[found >= 0])


def _links_of_fixed_costs(lines: Lines, index: int, fixed: Array, owner: Array) -> Iterator[Pairs]:
    """With every route of the line, even one that weighs nothing on it."""
    limit = lines.limits[index]
    minus = limit.weighting.minus if limit.weighting else None
    for axes in (limit.axes, minus) if len(fixed) else ():
        if axes is not None:
            line_of = lines.incidence.lines_by(index, axes)
            yield _pairs(lines, fixed, owner, line_of, np.arange(lines.cells))


def _links_of_steps(lines: Lines, steps: Array, owner: Array) -> Iterator[Pairs]:
    """Where no route makes room for another."""
    if len(steps := steps[~lines.has_negative_weight[owner[steps]]]):
        for line_of in lines.incidence.table:
            yield _pairs(lines, steps, owner, line_of, np.arange(lines.cells))


def _other_sides(lines: Lines, limit: LineSet, numbers: Array) -> Iterator[Array]:
    """For each limit on the same flows, this one too: its line for each of these, or -1."""
    named = dict(zip(limit.axes, limit.lines.members(numbers), strict=True))
    for other, span in zip(lines.limits, lines.slices, strict=True) if len(numbers) else ():
        is_alike = other.axes == limit.axes or not (limit.weighting and limit.weighting.minus)
        if is_alike and {*other.axes} == {*limit.axes} and other.weighting == limit.weighting:
            keys = keys_of([named[axis] for axis in other.axes], other.lines.shape, len(numbers))
            found = other.lines.find(keys)
            yield np.where(found < 0, -1, found + span.start)


def _counts(lines: Lines, members: Array) -> Pairs:
    """A count takes each choice that names all its members."""
    pairs = [np.zeros((2, 0), np.int64)]
    for limit, span in zip(lines.limits, lines.slices, strict=True):
        if limit.is_count:
            named = members[:, list(limit.axes)]
            choices = np.flatnonzero((named >= 0).all(axis=1))
            keys = keys_of(list(named[choices].T), limit.lines.shape, len(choices))
            found = limit.lines.find(keys)
            pairs.append(np.array([choices[found >= 0], found[found >= 0] + span.start]))
    return Pairs(*np.hstack(pairs))
