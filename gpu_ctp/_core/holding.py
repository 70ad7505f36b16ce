"""A problem with choices as a plain one: with its choices held, or with everything open."""

from dataclasses import replace

import numpy as np

from gpu_ctp._core.arrays import Array, move, to_host
from gpu_ctp._core.cell_data import CellData
from gpu_ctp._core.choices import LINE, ROUTE, STEP, ChoiceError, Choices, wiring_of, with_whole
from gpu_ctp._core.lines import Lines
from gpu_ctp._core.problem import Problem, chunks
from gpu_ctp._core.reach import check_reach, reach_of
from gpu_ctp._core.results import Results

_CELLS_AT_ONCE = 2**20


def amounts_of(problem: Problem, results: Results) -> Array:
    """(B, choices), on the host."""
    choices = problem.choices
    if choices is None or choices.kept is None:
        return to_host(results.search)[:, 2:]
    return np.broadcast_to(choices.kept, (len(results), choices.count))


def kept_cost(problem: Problem) -> Array:
    """(B or 1,)."""
    choices = problem.choices
    return np.zeros(1) if choices is None or choices.kept is None else choices.price @ choices.kept


def check_can_hold(lines: Lines, choices: Choices) -> None:
    stepped = choices.owners(STEP)
    for line in stepped[lines.senses[stepped] != "<="][:1].tolist():
        fault = (
            "its steps can be held only on a limit that is 'at most'. Move them to such a row of "
            "the same line, with an empty quantity"
        )
        raise ChoiceError(lines, STEP, line, fault)


def held(problem: Problem) -> Problem:
    """If its choices are kept: the same routes and lines, without the `kept_cost`."""
    choices, lines = problem.choices, problem.lines
    if choices is None or choices.kept is None:
        return problem
    wiring, is_shut = wiring_of(lines, choices), choices.kept == 0
    amounts = np.broadcast_to(choices.kept, (problem.count, choices.count))
    quantity = wiring.in_force(choices, problem.quantity_rows(), amounts, lines.senses)
    quantity[:, lines.is_count] = 0
    plain = replace(
        problem,
        capacity=_zeroed(
            problem, problem.capacity, wiring.links.other[is_shut[wiring.links.choice]]
        ),
        minimum=problem.minimum
        and _zeroed(problem, problem.minimum, choices.owner[is_shut & (choices.kind == ROUTE)]),
        quantities=lines.split(quantity),
        ledger=replace(problem.ledger, choices=with_whole(None, choices.whole)),
    )
    unlimited = choices.owners(LINE)[np.isinf(quantity[:, choices.owners(LINE)]).any(axis=0)]
    for rows in chunks(problem.count * bool(len(unlimited)), _CELLS_AT_ONCE // lines.cells):
        data = plain.select(rows).dense()
        reach = reach_of(data)
        check_reach(replace(data, ledger=problem.ledger), reach)
        ample = 2 * most_on_lines(lines, reach)[:, unlimited] + 1
        given = quantity[rows, unlimited]
        quantity[rows, unlimited] = np.where(given < np.inf, given, ample)
    return replace(plain, quantities=lines.split(move(quantity, problem.xp)))


def most_on_lines(lines: Lines, reach: Array) -> Array:
    """(B, lines): no less than any line can carry whose routes all have a reach."""
    return lines.incidence.magnitudes.totals(np.where(reach < np.inf, reach, 0.0))


def _zeroed(problem: Problem, data: CellData, cells: Array) -> CellData:
    is_zeroed = np.zeros(problem.lines.cells, bool)
    is_zeroed[cells] = True
    is_zeroed = is_zeroed.reshape(data.values.shape[1:])
    values = move(np.where(is_zeroed, 0.0, to_host(data.values)), problem.xp)
    return CellData(values, data.factors, data.groups)


def in_fractions(problem: Problem) -> Problem:
    """With nothing to search for. If that has no plan, the problem itself has none."""
    problem = held(problem)
    choices, lines = problem.choices, problem.lines
    plain = replace(problem, integer=False, ledger=replace(problem.ledger, choices=None))
    if choices is None or not choices.count:
        return plain
    quantity, is_switched = problem.quantity_rows(), wiring_of(lines, choices).switch_of_line >= 0
    # What must hold whether it is open or closed: an upper limit that is zero or more.
    is_free = lines.is_count | np.isinf(quantity).any(axis=0)
    is_free |= is_switched & ((lines.senses == ">=") | (quantity < 0).any(axis=0))
    senses = np.where(is_free, ">=", np.where(is_switched, "<=", lines.senses))
    return replace(
        plain,
        lines=Lines(lines.incidence, senses, np.where(is_free, 0.0, lines.prices)),
        minimum=problem.minimum and _zeroed(problem, problem.minimum, choices.owners(ROUTE)),
        quantities=lines.split(move(np.where(is_free, 0.0, quantity), problem.xp)),
    )
