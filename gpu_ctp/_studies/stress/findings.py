"""A stress test in a planner's words: its assumptions, what drives it, and what went wrong."""

from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from gpu_ctp._backends.choice import host_backend
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.holding import in_fractions
from gpu_ctp._core.incidence import MAX_LINES
from gpu_ctp._core.status import Status
from gpu_ctp._solver.names import Names, listed
from gpu_ctp._studies.stress.factors import Event
from gpu_ctp._studies.stress.sampler import Sampler
from gpu_ctp._studies.stress.shocks import BoundShock
from gpu_ctp._studies.stress.starts import solve_from
from gpu_ctp._studies.stress.tornado import EXTREME

#: Enough samples for a tornado's means, and for the usual range of a shock.
TORNADO_SAMPLES = 200_000
_MOST_EXPLAINED, _EXPLAINED_CELLS, _REASONS = 100, 2**20, 5
_PLURALS = {
    "cost": "costs",
    "capacity": "capacities",
    "minimum": "minimums",
    "quantity": "quantities",
}


def assumptions(sampler: Sampler) -> list[str]:
    text = []
    for shock in sampler.shocks:
        spec = shock.spec
        axes = [spec.axis] if isinstance(spec.axis, str) else spec.axis
        what = _PLURALS.get(spec.target, spec.target) + (
            f" per {' and '.join(axes)}" if axes else ""
        )
        what += "".join(f", for {axis} {' or '.join(names)}" for axis, names in spec.chosen.items())
        each = f" There is a draw for each {' and '.join(spec.per)}" if spec.per else ""
        each += f", with a correlation of {spec.correlation:g}" if spec.correlation else ""
        each += "." * bool(each)
        text.append(f"{shock.name}: {what}, times {spec.factor.in_words()}.{each}")
    text += [
        f"{' and '.join(pair.between)} have a correlation of {pair.value:g}."
        for pair in sampler.spec.correlation
    ]
    if sampler.spec.balance:
        text.append(f"Totals that must agree follow that of {sampler.spec.balance}.")
    return text


def usual_ranges(means: Array) -> Array:
    """Per shock, the low and high ends for its mean factor."""
    return np.quantile(means, [EXTREME, 1 - EXTREME], axis=0).T


def stories(sampler: Sampler, samples: list[int], usual: Array, order: list[str]) -> list[str]:
    """What happened in each: every event, and the other shocks where they were unusual."""
    rank = {name: position for position, name in enumerate(order)}
    shocks = sorted(range(len(sampler.shocks)), key=lambda i: rank.get(sampler.shocks[i].name, 0))
    factors, text = sampler.factors_of(sampler.drivers_of(samples)), []
    for row in range(len(samples)):
        parts = [_happening(sampler.shocks[i], factors[i][row], *usual[i]) for i in shocks]
        text.append("; ".join(filter(None, parts)) or "no shock was unusual on its own")
    return text


def _happening(shock: BoundShock, factors: Array, low: float, high: float) -> str:
    if isinstance(shock.spec.factor, Event):
        struck = [shock.draw_names[i] for i in np.flatnonzero(factors != 1)]
        where = f" at {listed(struck).replace(';', ',')}" if any(struck) else ""
        return shock.name + where if struck else ""
    if low <= (mean := factors.mean()) <= high:
        return ""
    change = f"{shock.name} {abs(mean - 1):.0%} {'up' if mean > 1 else 'down'}"
    if len(factors) == 1:
        return change
    most = int(factors.argmax() if mean > 1 else factors.argmin())
    return f"{change} ({shock.draw_names[most]} {factors[most] - 1:+.0%})"


def infeasibility_reasons(sampler: Sampler, samples: Array) -> list[dict[str, Any]]:
    """The commonest among the first infeasible samples, from the lines that their proofs weigh."""
    samples = samples[: min(max(_EXPLAINED_CELLS // sampler.lines.cells, 1), _MOST_EXPLAINED)]
    if not len(samples) or sampler.lines.count > MAX_LINES:
        return []
    batch = sampler.problems(sampler.drivers_of(samples.tolist()))
    results = solve_from(None, in_fractions(batch), host_backend())
    names = Names(sampler.model._labels, sampler.lines)

    @cache
    def reason(signs: tuple[float, ...]) -> str:
        return _reason(sampler, names, np.array(signs))

    otherwise = (
        "no set of choices allows a plan"
        if batch.has_choices
        else "there is a plan only in fractions"
    )
    reasons = Counter(
        reason(tuple(signs)) if status == Status.INFEASIBLE else otherwise
        for status, signs in zip(results.status, np.sign(results.duals).tolist(), strict=True)
    )
    return [
        {"reason": text, "share": count / len(samples)}
        for text, count in reasons.most_common(_REASONS)
    ]


def _reason(sampler: Sampler, names: Names, ray: Array) -> str:
    def described(is_chosen: Array) -> str:
        parts = []
        for index, span in enumerate(sampler.lines.slices):
            lines = span.start + np.flatnonzero(is_chosen[span])
            if len(lines) <= 2:
                parts += [names.lines[line] for line in lines]
                continue
            members = (
                {names.members(int(line), [axis]) for line in lines}
                for axis in sampler.lines.limits[index].axes
            )
            shared = [f" for {min(found)}" for found in members if len(found) == 1]
            parts.append(f"the quantities per {names.limit(index)}{''.join(shared)}")
        return " and ".join(parts)

    # A hub only passes the need on, and a supply may be stated as a negative arrival.
    side = np.where(sampler.lines.has_negative_weight, np.sign(sampler.data.quantity[0]), 1)
    asked, given = described(ray * side > 0), described(ray * side < 0)
    if not asked and sampler.data.minimum is None and (hubs := described(ray != 0)):
        return f"{hubs} cannot be met within the capacities of the routes"
    if not asked:
        return f"the minimums exceed {given or 'the capacity of a route'}"
    return f"{asked} cannot be met within {given or 'the capacities of the routes'}"
