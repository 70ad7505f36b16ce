"""The rounds of a purchase's search: propose, solve every future, and add what that shows."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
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
_LONGEST_REACH = 2.0**16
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


def search_samples(
    solve: Callable[..., Outcome],
    offers: Offers,
    count: int,
    budget: float,
    risk: float,
    scale: float,
    gap: float = GAP,
) -> Found:
    """`search` on the first `count` samples. A pilot on fewer halves the rounds on all of them."""
    few, start, radius = count // _PILOT_SHARE, None, np.inf
    if few >= _LEAST_PILOT:
        with suppress(InputError):  # what holds of a few samples may not hold of all
            pilot = search_samples(solve, offers, few, budget, risk, scale, _PILOT_GAP)
            if pilot.objective < np.inf:
                start, radius = pilot.amounts, scale / few**0.5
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
    scale: float,
    gap: float = GAP,
    start: Array | None = None,
    radius: float = np.inf,
) -> Found:
    """`scale` is a typical quantity, and `radius` how far off `start` is likely to be."""
    groups = np.arange(len(probability)) % _GROUPS
    master = Master(offers.price, offers.most, budget, groups.max() + 1 + (risk > 0), scale)
    amounts = np.zeros(len(offers.names)) if start is None else start
    reach, bound = max(scale, 2 * amounts.max()), -np.inf
    best: Found | None = None
    for rounds in range(1, _MOST_ROUNDS + 1):
        outcome, objective = solve(amounts), np.inf
        if len(failed := _failures(outcome)):
            master.require(amounts, *_distinct(outcome.value[failed], outcome.slope[failed]))
        else:
            parts = _parts(
                np.column_stack([outcome.value, outcome.slope]), groups, probability, risk
            )
            master.cut(amounts, parts[:, 0], parts[:, 1:])
            objective = float(offers.price @ amounts + parts[:, 0].sum())
        is_affordable = offers.price @ amounts <= budget * (1 + PROOF)
        if best is None or (
            is_affordable
            and (objective, len(failed)) < (best.objective, len(_failures(best.outcome)))
        ):
            best = Found(amounts, outcome, objective, bound, rounds)

        proposal, proved = master.propose(reach)
        proved -= PROOF * master.cost_scale  # each future's optimum is proved to this share
        stalled, bound = proved <= bound + GAP * abs(bound) > -np.inf, max(bound, proved)
        if (
            proposal is None
            or best.objective - bound
            <= gap * max(abs(best.objective), 1e-2 * master.cost_scale)
            < np.inf
        ):
            break
        is_held = radius < np.inf and rounds < _SHORT_ROUNDS and best.objective < np.inf
        if (
            not is_held
            and (proposal >= reach).any()
            and proved == -np.inf
            and (reach := 4 * reach) > _LONGEST_REACH * scale
        ):
            name = offers.names[int(proposal.argmax())]
            raise InputError(
                f"more of {name!r} saves more than it costs, without end: give it a `most`"
            )
        # Halfway from the best so far swings less. The proposal itself is what raises the bound.
        is_steadied = best.objective < np.inf and not stalled and rounds % 3 and proved > -np.inf
        amounts = (proposal + best.amounts) / 2 if is_steadied else proposal
        if is_held and (length := abs(amounts - best.amounts).max()) > radius:
            amounts = best.amounts + (amounts - best.amounts) * radius / length
    assert best
    return best._replace(bound=min(bound, best.objective), rounds=rounds)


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
