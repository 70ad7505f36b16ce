"""The rounds of a purchase's search: propose, solve every future, and add what that shows."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._studies.invest.master import Master
from gpu_ctp._studies.invest.options import Offers
from gpu_ctp._studies.invest.recourse import Outcome
from gpu_ctp._studies.weighted import tail_weights

#: The search ends once its bound is within this share of its best purchase.
GAP = 2e-7
TAIL = 0.05
#: The futures are cut in this many groups. More make a round's cuts sharper, and its program
#: larger.
_GROUPS, _REQUIREMENTS_PER_ROUND, _MOST_ROUNDS = 64, 32, 1000
#: HiGHS's search is slow on many cuts, and gains little from a close bound in fractions.
_GROUPS_WITH_WHOLE, _RELAXED_GAP = 32, 1e-3
#: An option that still pays at this many times the model's largest number pays without end.
_HORIZON = 2.0**20
#: Samples are first searched roughly on a share of them, if that has enough to go by.
_PILOT_SHARE, _LEAST_PILOT, _PILOT_GAP = 8, 100, 1e-4
#: For this many rounds, steps from a pilot's purchase are held to its likely error.
_SHORT_ROUNDS = 12


class Found(NamedTuple):
    amounts: Array  # the best purchase; or without one, that which left fewest futures infeasible
    outcome: Outcome
    objective: float  # infinite if no purchase gives every future a plan
    bound: float
    rounds: int
    is_proved: bool = False


class Scale(NamedTuple):
    """Of the model's quantities and finite capacities."""

    typical: float
    largest: float

    @classmethod
    def of(cls, data: Dense) -> "Scale":
        sizes = abs(
            data.quantity[(data.quantity != 0) & (data.quantity < np.inf) & ~data.lines.is_count]
        )
        typical = float(sizes.mean()) if len(sizes) else 1.0
        return cls(
            typical, max(sizes.max(initial=1), data.capacity[data.capacity < np.inf].max(initial=0))
        )


def search_samples(
    solve: Callable[..., Outcome],
    offers: Offers,
    count: int,
    budget: float,
    risk: float,
    scale: Scale,
    gap: float = GAP,
) -> Found:
    """`search` on the first `count` samples. A pilot on fewer halves the rounds on all of them."""
    few, start, radius = count // _PILOT_SHARE, None, np.inf
    if few >= _LEAST_PILOT:
        with suppress(InputError):  # what holds of a few samples may not hold of all
            pilot = search_samples(solve, offers, few, budget, risk, scale, _PILOT_GAP)
            if pilot.objective < np.inf:
                start, radius = pilot.amounts, scale.typical / few**0.5
    probability = np.full(count, 1 / count)
    return search(
        partial(solve, count=count), offers, probability, budget, risk, scale, gap, start, radius
    )


def search(
    solve: Callable[[Array], Outcome],
    offers: Offers,
    probability: Array,
    budget: float,
    risk: float,
    scale: Scale,
    gap: float = GAP,
    start: Array | None = None,
    radius: float = np.inf,
) -> Found:
    """`radius` is how far off `start` is likely to be."""
    groups = np.arange(len(probability)) % (
        _GROUPS_WITH_WHOLE if offers.is_whole.any() else _GROUPS
    )
    master = Master(offers, budget, groups.max() + 1 + (risk > 0), scale.typical)
    run = partial(_rounds, solve, master, offers, groups, probability, budget, risk, scale)
    if not offers.is_whole.any():
        return run(gap, np.zeros(len(offers.names)) if start is None else start, radius)
    relaxed = run(max(gap, _RELAXED_GAP), start, np.inf)
    if relaxed.objective == np.inf:
        return relaxed
    master.takes_whole = True
    found = run(gap, start, np.inf)
    return found._replace(rounds=relaxed.rounds + found.rounds)


def _rounds(
    solve: Callable[[Array], Outcome],
    master: Master,
    offers: Offers,
    groups: Array,
    probability: Array,
    budget: float,
    risk: float,
    scale: Scale,
    gap: float,
    amounts: Array | None,
    radius: float,
) -> Found:
    """Without `amounts` to start from, the master proposes them."""
    # An amount without an end is first tried near by, and further only where that has paid.
    reach = np.where(offers.most < np.inf, offers.most, scale.typical)
    horizon = np.where(offers.most < np.inf, offers.most, _HORIZON * scale.largest)
    reach = np.minimum(np.maximum(reach, 2 * master.centre), horizon)
    if amounts is None and (amounts := (first := master.propose(reach, horizon)).amounts) is None:
        nothing = np.zeros(len(offers.names))
        return Found(nothing, solve(nothing), np.inf, first.bound, 0)
    bound, paid, is_proved, tried = -np.inf, 0.0, False, set[bytes]()
    best: Found | None = None
    for rounds in range(1, _MOST_ROUNDS + 1):
        outcome, objective = solve(amounts), np.inf
        if len(failed := _failures(outcome)):
            master.require(amounts, *_distinct(outcome.value[failed], outcome.slope[failed]))
        else:
            planes = np.column_stack([outcome.value, abs(outcome.value), outcome.slope])
            values, sizes, *slopes = _parts(planes, groups, probability, risk).T
            master.cut(amounts, values, np.transpose(slopes), sizes)
            objective = float(offers.price @ amounts + values.sum())
        is_affordable = offers.price @ amounts <= budget * (1 + PROOF)
        if best is None or (
            is_affordable
            and (objective, len(failed)) < (best.objective, len(_failures(best.outcome)))
        ):
            best = Found(amounts, outcome, objective, bound, rounds)
            if objective < np.inf:
                paid = float(offers.price @ amounts + sizes.sum())
                master.move_centre(amounts, values, paid)
                reach = np.maximum(np.minimum(np.maximum(reach, 2 * amounts), horizon), amounts)

        allowed = gap * max(abs(best.objective), 1e-2 * paid) if best.objective < np.inf else 0.0
        proposal = master.propose(reach, horizon)
        stalled, bound = proposal.bound <= bound + GAP * abs(bound), max(bound, proposal.bound)
        is_proved = best.objective - bound <= allowed + 2 * proposal.doubt
        if proposal.amounts is None or is_proved:
            break
        if best.objective - proposal.promise <= allowed:  # nothing more is to be had within reach
            is_short = master.takes_whole | (proposal.amounts >= reach)
            reach = np.minimum(np.where(is_short, 16 * reach, reach), horizon)
        if master.takes_whole:
            tried.add(amounts.tobytes())
            if proposal.amounts.tobytes() in tried and (reach >= horizon).all():
                break  # the cuts there are known, and only tolerances keep the bound down
        # Halfway from the best so far swings less. The proposal itself is what raises the bound.
        is_steadied = best.objective < np.inf and not stalled and rounds % 3
        if master.takes_whole and (proposal.amounts != best.amounts)[offers.is_whole].any():
            is_steadied = False
        amounts = (proposal.amounts + best.amounts) / 2 if is_steadied else proposal.amounts
        is_held = rounds < _SHORT_ROUNDS and best.objective < np.inf
        if is_held and (length := abs(amounts - best.amounts).max()) > radius:
            amounts = best.amounts + (amounts - best.amounts) * radius / length
    assert best
    if best.objective < np.inf:
        _refuse_endless(offers, best.amounts, horizon)
    return best._replace(bound=min(bound, best.objective), rounds=rounds, is_proved=is_proved)


def _refuse_endless(offers: Offers, amounts: Array, horizon: Array) -> None:
    if (is_far := (amounts > horizon / 2) & (offers.most == np.inf)).any():
        name = offers.names[int(is_far.argmax())]
        raise InputError(
            f"more of {name!r} saves more than it costs, without end: give it a `most`"
        )


def _failures(outcome: Outcome) -> Array:
    return np.flatnonzero(outcome.status == Status.INFEASIBLE)


def _distinct(values: Array, slopes: Array) -> tuple[Array, Array]:
    """Of requirements with the same direction only the strongest, and of those the strongest."""
    size = abs(slopes).max(axis=1)
    order = np.argsort(
        -np.divide(values, size, out=np.full(len(size), np.inf), where=size > 0), kind="stable"
    )
    directions = (slopes / np.where(size > 0, size, 1)[:, None])[order].round(9)
    kept = order[
        np.sort(np.unique(directions, axis=0, return_index=True)[1])[:_REQUIREMENTS_PER_ROUND]
    ]
    return values[kept], slopes[kept]


def _parts(planes: Array, groups: Array, probability: Array, risk: float) -> Array:
    """Each group's share of the mean, and then the tail's, as a value and its slopes."""
    parts = np.zeros((groups.max() + 1, planes.shape[1]))
    np.add.at(parts, groups, planes * ((1 - risk) * probability)[:, None])
    if risk == 0:
        return parts
    return np.vstack([parts, risk * tail_weights(planes[:, 0], probability, TAIL) @ planes])


def beyond_budget(found: Found, failed: Array, offers: Offers, budget: float) -> Array:
    """Those of the failed futures that would still fail with the whole budget spent on them."""
    gains = np.maximum(-found.outcome.slope[failed], 0)
    needed = found.outcome.value[failed] - found.outcome.slope[failed] @ found.amounts
    left, rows = np.full(len(failed), float(budget)), np.arange(len(failed))
    with np.errstate(divide="ignore", invalid="ignore"):
        for option in np.argsort(-gains / offers.price, axis=1).T:  # the best value for money first
            price, gain = offers.price[option], gains[rows, option]
            amount = np.where(
                gain > 0, np.fmin(offers.most[option], np.where(price > 0, left / price, np.inf)), 0
            )
            needed, left = needed - gain * amount, left - np.where(price > 0, price * amount, 0)
    return failed[needed > 0]
