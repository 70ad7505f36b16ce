"""Why one problem has no plan: the simplest reason that holds, and what it would take."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from gpu_ctp._core import certificate
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import format_number
from gpu_ctp._core.problem import Dense, Problem
from gpu_ctp._core.ties import matching_sets, shared_axes
from gpu_ctp._core.tolerances import FLOW_NOISE, INVERSE_ZERO
from gpu_ctp._solver import conflict
from gpu_ctp._solver.names import LISTED, Names, listed, plural, two_amounts


def why_infeasible(
    problem: Problem, data: Dense, ray: Array, names: Names, thorough: bool
) -> list[str]:
    """`data` is the problem's, without closed costs."""
    if of_minimums := _misplaced_minimums(data, names) or _overfull_lines(data, names):
        return of_minimums
    reasons = (
        _unequal_totals(problem, data, names)
        or _starved_lines(data, names)
        or _conflict(
            data, *(conflict.narrow_conflict(problem, ray) if thorough else (ray != 0, ray)), names
        )
    )
    return [*reasons, *(_least_shortfall(problem, names) if thorough else ())]


def _misplaced_minimums(data: Dense, names: Names) -> list[str]:
    cells, each = np.flatnonzero(certificate.misplaced_minimums(data)), []
    for cell in cells[:LISTED]:
        least, most = two_amounts(data.least[0, cell], data.capacity[0, cell])
        obstacle = f"a capacity of {most}" if data.capacity[0, cell] else "is closed"
        each.append(f"route {names.route(cell)} has a minimum of {least}, but {obstacle}")
    if not each:
        return []
    return [f"Infeasible: {listed(each, len(cells))}.", "Lower the minimum, or make room for it."]


def _overfull_lines(data: Dense, names: Names) -> list[str]:
    if data.minimum is None:
        return []
    committed, quantity = data.lines.totals(data.minimum)[0], data.quantity[0]
    each = [
        "{} allows {}, and the minimums of its routes add up to {}".format(
            names.lines[i], *two_amounts(quantity[i], committed[i])
        )
        for i in np.flatnonzero(
            (data.lines.cap_sign > 0) & (committed > quantity + abs(quantity) * FLOW_NOISE)
        )
    ]
    return [f"Infeasible: {listed(each)}."] if each else []


class _Excess(NamedTuple):
    """Lines that must carry more than others, which hold all their cells, allow."""

    needing: int
    allowing: int
    line: int  # one of those that need
    needed: float
    allowed: float


def _excesses(problem: Problem, data: Dense) -> Iterator[list[_Excess]]:
    """For each pair of limits that has some."""
    lines = data.lines
    quantity = certificate.reconcile_totals(lines, data.quantity, problem.rounding)[0][0]
    needs, allows = quantity * np.isinf(lines.ceiling), np.where(lines.floor < 0, quantity, np.inf)
    # Whole numbers are exact; rescaled floats still differ by the rounding of their sums.
    leeway = 1 + min(2 * max(problem.rounding), FLOW_NOISE)
    for one, other in permutations(range(len(lines.limits)), 2):
        if not needs[lines.slices[one]].any() or np.isinf(allows[lines.slices[other]]).all():
            continue
        sets = matching_sets(lines.incidence, one, other, data.capacity[0] > 0)
        if found := [
            _Excess(one, other, first[0], needs[first].sum(), allows[second].sum())
            for first, second, _, is_covered in sets
            if is_covered and len(second) and needs[first].sum() > allows[second].sum() * leeway
        ]:
            yield found


def _unequal_totals(problem: Problem, data: Dense, names: Names) -> list[str]:
    def size(found: list[_Excess]) -> tuple[float, int]:
        axes = shared_axes(data.lines.incidence, found[0].needing, found[0].allowing)
        return sum(excess.needed - excess.allowed for excess in found), len(axes)

    if not (found := max(_excesses(problem, data), key=size, default=None)):
        return []
    needing, allowing = found[0][:2]
    shared = shared_axes(data.lines.incidence, needing, allowing)

    def subject(limit: int, verb: str, of_one: str) -> str:
        axes = [names.labels.axes[a] for a in data.lines.limits[limit].axes if a not in shared]
        return f"{plural(' / '.join(axes))} {verb}" if axes else f"its own line {of_one}"

    def statement(excess: _Excess) -> str:
        needed, allowed = two_amounts(excess.needed, excess.allowed)
        if not shared:
            needs, allows = names.limit(needing), names.limit(allowing)
            return f"{needs} must total {needed}, but {allows} allows only {allowed}"
        # Flow runs from earlier axes to later ones, so those "have" and these "need".
        runs_forward = data.lines.limits[allowing].axes <= data.lines.limits[needing].axes
        has, needs = ("have", "need") if runs_forward else ("take at most", "must send")
        return (
            f"{names.members(excess.line, shared)}: {subject(allowing, has, 'allows')} {allowed}, "
            f"{subject(needing, needs, 'needs')} {needed}"
        )

    text = [f"Infeasible: the totals differ. {listed(list(map(statement, found)))}."]
    if not (priced := _priced_limits(data, names, needing)):
        return [
            *text,
            f"Make them agree, or let {names.limit(needing)} carry less: through senses (<=), or "
            "at "
            "a price through shortfall_cost.",
        ]
    return [*text, priced]


def _priced_limits(data: Dense, names: Names, needing: int) -> str:
    """A price on one limit is no help while another insists on the same flow."""
    lines = data.lines
    priced = [i for i, prices in enumerate(lines.split(lines.prices)) if np.isfinite(prices).any()]
    if not (others := [names.limit(limit) for limit in priced if limit != needing]):
        return ""
    return (
        f"{' and '.join(others)} may fall short at a price, but {names.limit(needing)} may not. "
        "Give "
        f"{names.limit(needing)} a shortfall_cost too (0 will do), or the sense <=."
    )


def _starved_lines(data: Dense, names: Names) -> list[str]:
    lines, quantity = data.lines, data.quantity[0]
    room = lines.incidence.magnitudes.totals(data.capacity)[0]
    only_receives = np.isinf(lines.ceiling) & ~lines.has_negative_weight
    starved = np.flatnonzero(only_receives & (room < quantity * (1 - FLOW_NOISE)))
    each = [
        "{} needs {}, its open routes carry {}".format(
            names.lines[i], *two_amounts(quantity[i], room[i])
        )
        for i in starved
    ]
    if not each:
        return []
    hint = _priced_limits(data, names, data.lines.incidence.limit_of[starved[0]])
    return [f"Infeasible: {listed(each)}.", *filter(None, [hint])]


def _conflict(data: Dense, kept: Array, ray: Array, names: Names) -> list[str]:
    lines, quantity, capacity = data.lines, data.quantity[0], data.capacity[0]
    at_places, weight = (
        kept & lines.has_negative_weight & (quantity <= 0),
        lines.spread(ray[None])[0],
    )
    if lines.has_weights:  # a line's weight in the ray depends on its unit
        weight = weight / np.maximum(lines.incidence.magnitudes.spread(abs(ray)[None])[0], 1e-300)
    kept = kept & ~at_places
    limiting = kept & (ray <= 0) & (lines.floor < 0)
    text = ["Infeasible: each line alone has room, but these cannot all hold together."]
    if len(needed := np.flatnonzero(kept & ~limiting)):
        text.append(f"Needed: {names.amounts(kept & ~limiting, quantity)}.")
    if (leaving := at_places & (quantity < 0) & (ray < 0)).any():
        text.append(f"To be sent on: {names.amounts(leaving, -quantity)}.")
    if len(hubs := np.flatnonzero(at_places & (quantity == 0))):
        text.append(f"Only what arrives can leave: {listed([names.lines[i] for i in hubs])}.")
    if (supplies := at_places & (quantity < 0) & (ray >= 0)).any():
        text.append(f"Available: {names.amounts(supplies, -quantity)}.")
    if limiting.any():
        text.append(f"Allowed at most: {names.amounts(limiting, quantity)}.")
    least = np.broadcast_to(data.least, data.cost.shape)[0]
    if len(cells := np.flatnonzero((weight < -INVERSE_ZERO) & (least > 0))):
        text.append(f"These minimums take up room there: {names.route_amounts(cells, least)}.")
    if len(cells := np.flatnonzero((weight > INVERSE_ZERO) & (capacity > 0) & (capacity < np.inf))):
        total, routes = format_number(capacity[cells].sum()), names.route_amounts(cells, capacity)
        text.append(f"The routes that would ease this are full, at {total} in all: {routes}.")
    else:
        text.append("No open route eases this.")
    if len(needed) and (hint := _priced_limits(data, names, lines.incidence.limit_of[needed[0]])):
        text.append(hint)
    return text


def _least_shortfall(problem: Problem, names: Names) -> list[str]:
    lines, shortfall = problem.lines, conflict.least_shortfall(problem)
    if not shortfall.sum() > 0:
        return []
    largest = int(np.argmax([of_limit.sum() for of_limit in lines.split(shortfall)]))
    is_main = lines.incidence.limit_of == largest
    text = (
        f"The least total shortfall that makes it feasible is "
        f"{format_number(conflict.count_once(lines, shortfall))}, with each unit counted once: "
        f"{names.amounts(is_main & (shortfall > 0), shortfall)}."
    )
    if (others := ~is_main & (shortfall > 0)).any():
        text += f" That plan also leaves short: {names.amounts(others, shortfall)}."
    return [text]
