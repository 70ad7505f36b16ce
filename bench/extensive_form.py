"""A purchase as one linear program over all its futures, for HiGHS to judge and to race.

It is built from whole models alone. Each future is given once without any purchase and once with a
unit of each option, and the differences are its slopes.
"""

import time
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from bench.highs_judge import constraint_matrix
from bench.statement import Array, Statement

Problem = dict[str, Any]


def solve_extensive_form(
    futures: Statement,
    enlarged: Sequence[Statement],
    probability: Array,
    price: Array,
    most: Array,
    budget: float = np.inf,
    risk: float = 0,
    **settings: Any,
) -> tuple[float, float]:
    """The optimum, or NaN if there is none; and HiGHS's seconds. The columns are the amounts, each
    future's flows and shortfalls, and then the VaR and each future's excess over it."""
    lp, count, options = futures, futures.count, len(price)
    is_priced, is_open = (
        lp.price[0] < np.inf,
        np.any([own.capacity > 0 for own in (lp, *enlarged)], (0, 1)),
    )
    is_open |= (lp.minimum > 0).any(axis=0)
    one = sp.hstack(
        [
            constraint_matrix(lp)[:, is_open],
            sp.eye_array(len(is_priced), format="csc")[:, is_priced],
        ]
    )
    cost = np.hstack([lp.cost[:, is_open], lp.price[:, is_priced]])
    shortfalls = np.zeros((count, is_priced.sum()))
    low, high = (
        np.hstack([lp.minimum[:, is_open], shortfalls]),
        np.hstack([lp.capacity[:, is_open], shortfalls + np.inf]),
    )
    with np.errstate(invalid="ignore"):
        of_cells = np.stack(
            [
                np.hstack(
                    [np.nan_to_num(own.capacity - lp.capacity)[:, is_open], shortfalls]
                ).ravel()
                for own in enlarged
            ],
            1,
        )
    of_lines = np.stack([(own.quantity - lp.quantity).ravel() for own in enlarged], 1)
    bought, high = np.flatnonzero(of_cells.any(axis=1) | (low > high).ravel()), high.ravel()

    quantity, flows = lp.quantity.ravel(), sp.eye_array(cost.size, format="csr")
    blocks: list[Any] = [
        [sp.csr_array(-of_lines), sp.kron(sp.eye_array(count), one)],
        [sp.csr_array(-of_cells[bought]), flows[bought]],
        [sp.csr_array(price[None]), sp.csr_array((1, cost.size))],
    ]
    lower: list[Any] = [
        np.where(lp.at_most.ravel(), -np.inf, quantity),
        np.full(len(bought) + 1, -np.inf),
    ]
    upper: list[Any] = [np.where(lp.may_exceed.ravel(), np.inf, quantity), high[bought], [budget]]
    high[bought] = np.inf
    objective: list[Any] = [price, ((1 - risk) * probability[:, None] * cost).ravel()]
    least: list[Any] = [np.zeros(options), low.ravel()]
    greatest = [most, high]
    if risk:
        excess = sp.hstack([-np.ones((count, 1)), -sp.eye_array(count)])
        blocks = [[*own, None] for own in blocks] + [
            [None, sp.block_diag(list(cost[:, None])), excess]
        ]
        lower, upper = [*lower, np.full(count, -np.inf)], [*upper, np.zeros(count)]
        objective += [[risk], risk * probability / 0.05]
        least, greatest = (
            [*least, [-np.inf], np.zeros(count)],
            [*greatest, np.full(count + 1, np.inf)],
        )

    matrix, highs = sp.block_array(blocks, format="csc"), highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **settings}.items():
        highs.setOptionValue(name, value)
    numbers = (np.concatenate(own) for own in (objective, least, greatest, lower, upper))
    columns = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        1,
        1,
        0.0,
        *numbers,
        *columns,
        np.zeros(matrix.shape[1], np.int32),
    )
    highs.resetGlobalScheduler(True)  # or it refuses a thread count other than an earlier run's
    start = time.perf_counter()
    assert highs.run() != highspy.HighsStatus.kError
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if is_optimal else np.nan, time.perf_counter() - start


def stacked(problems: Sequence[Problem]) -> Statement:
    """From the arguments of single models with the same lines."""
    first = problems[0]
    batch = first | {
        key: np.stack([own[key] for own in problems])
        for key in first.keys() & {"cost", "capacity", "minimum"}
    }
    batch["margins"] = [
        None if own is None else np.stack([p["margins"][a] for p in problems])
        for a, own in enumerate(first["margins"])
    ]
    batch["limits"] = [
        own | {"quantity": np.stack([p["limits"][i]["quantity"] for p in problems])}
        for i, own in enumerate(first.get("limits", ()))
    ]
    return Statement(batch, len(problems))
