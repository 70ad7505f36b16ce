"""Which numbers a problem may hold, and the message for one that it may not."""

from itertools import zip_longest
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array, move, namespace
from gpu_ctp._core.cells import Cells
from gpu_ctp._core.choices import ROUTE, STEP, ChoiceError
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.frame import choices_of
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import Dense, Problem, chunks
from gpu_ctp._core.reach import check_reach, reach_of
from gpu_ctp._core.whole import LARGEST


def check_values(problem: Problem, labels: Labels | None = None) -> None:
    """Raises for a bad number, if there is one."""
    lines, finite = problem.lines, "use a finite number, 0 or more"
    is_quantity = _is_whole_quantity if problem.integer else _is_quantity
    finite += " and, for whole numbers, at most 2^53" * problem.integer
    margins = sum(limit.is_margin for limit in lines.limits)
    checks: list[tuple[str, Array, Cells, tuple[int, ...], Any, str]] = [
        (
            f"margins[{limit.axes[0]}]"
            if limit.is_margin
            else f"limits[{index - margins}].quantity",
            problem.quantities[index],
            limit.lines,
            limit.axes,
            _is_finite if limit.weighting else is_quantity,
            finite
            if limit.is_margin
            else f"{'use a finite number' if limit.weighting else finite}, or leave the line out "
            "through `where`",
        )
        for index, limit in enumerate(lines.limits)
    ]
    rules = {
        "cost": (_is_cost, "use a number, or +inf to close the route"),
        "capacity": (_is_capacity, "use 0 or more, or +inf for no limit"),
        "minimum": (is_quantity, finite),
    }
    for name, data in problem.cell_data().items():
        checks.append(
            (name, data.values, lines.routes, tuple(range(len(lines.shape))), *rules[name])
        )
    for span, (argument, array, positions, axes, is_valid, remedy) in zip_longest(
        lines.slices, checks
    ):
        for rows in chunks(len(array), 2**20 // max(positions.count, 1)):
            with np.errstate(over="ignore"):
                values = array[rows].astype(float)
            valid = is_valid(values)
            if span is not None and problem.choices:
                valid |= (values == np.inf) & _may_be_unlimited(problem)[span]
            if is_valid is _is_whole_quantity and array.dtype.kind in "iu" and array.itemsize == 8:
                valid &= array[rows] <= int(LARGEST)  # as a float, 2^53 + 1 would pass
            if valid.all():
                continue
            row, number = divmod(int(valid.argmin()), positions.count)
            place = tuple(map(int, positions.members(np.array(number))))
            noun = "cell" if positions is lines.routes else "line"
            where = f"member {place[0]}" if len(place) == 1 else f"{noun} {place}"
            if labels and place:
                named = zip(axes, place, strict=True)
                where = ", ".join(f"{labels.axes[a]} {labels.members[a][i]!r}" for a, i in named)
            if problem.is_batch and len(array) == problem.count:
                where += f" of {_problem_name(labels, rows.start + row)}"
            value = float(values[row].ravel()[number])
            # These stand where a Series has no entry.
            is_missing = value != value or (value == -np.inf and positions is not lines.routes)
            shown = "missing" if labels and is_missing else f"{value:g}"
            raise InputError(f"{argument} is {shown} at {where}: {remedy}")
    if problem.choices:
        try:
            _check_choices(problem)
        except ChoiceError as error:
            if labels:
                is_route = error.kind == ROUTE
                name = (
                    labels.route(lines.routes, error.owner)
                    if is_route
                    else labels.line_names(lines.limits)[error.owner]
                )
                error.args = (f"{'route ' * is_route}{name}: {error.fault}",)
                error.is_named = True
            raise


def _may_be_unlimited(problem: Problem) -> Array:
    choices, has_choice = choices_of(problem), np.zeros(problem.lines.count, bool)
    has_choice[choices.owner[choices.kind != ROUTE]] = True
    return has_choice & (problem.lines.senses == "<=")


def _check_choices(problem: Problem) -> None:
    lines, choices = problem.lines, choices_of(problem)
    for row, choice in np.argwhere(~_is_quantity(choices.price))[:1].tolist():
        kind, price = int(choices.kind[choice]), choices.price[row, choice]
        key = "step_cost" if kind == STEP else "fixed_cost"
        fault = f"its {key} is {price:g}: use a finite number, 0 or more"
        raise ChoiceError(lines, kind, int(choices.owner[choice]), fault)
    if choices.count and problem.count:
        first = problem.one(0).dense()
        check_reach(first, reach_of(first))


def _problem_name(labels: Labels | None, index: int) -> str:
    if not (labels and labels.problems):
        return f"problem {index}"
    return f"{labels.problem_axis or 'problem'} {labels.problems[index]!r}"


def _is_finite(values: Array) -> Array:
    return abs(values) < np.inf


def _is_quantity(values: Array) -> Array:
    return (values >= 0) & (values < np.inf)


def _is_whole_quantity(values: Array) -> Array:
    return (values >= 0) & (values <= LARGEST)


def _is_cost(values: Array) -> Array:
    return values > -np.inf


def _is_capacity(values: Array) -> Array:
    return values >= 0


def has_valid_values(data: Dense) -> Array:
    """Per problem."""
    valid = _is_cost(data.cost) & _is_capacity(data.capacity)
    if data.minimum is not None:
        valid &= _is_quantity(data.minimum)
    is_signed = move(data.lines.is_weighted, xp := namespace(data.quantity))
    sizes = xp.where(is_signed, xp.abs(data.quantity), data.quantity)
    return valid.all(axis=1) & _is_quantity(sizes).all(axis=1)
