"""Risk figures of a few cases with given probabilities."""

from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array


def tail_weights(cost: Array, probability: Array, tail: float) -> Array:
    """The weights of the mean over the dearest `tail` of the probability."""
    order = np.argsort(-cost, kind="stable")
    weights = np.empty(len(cost))
    weights[order] = np.diff(np.minimum(probability[order].cumsum(), tail), prepend=0) / tail
    return weights


def weighted_figures(cost: Array, probability: Array, maximize: bool = False) -> dict[str, Any]:
    """`cost` is NaN for a case without an optimum. The cost figures cover the others. With
    `maximize` it is a profit, whose tail is the lowest."""
    if maximize:
        of_losses = weighted_figures(0.0 - cost, probability)
        return of_losses | {key: 0.0 - of_losses[key] for key in ("mean", "var_95", "cvar_95")}
    kept = ~np.isnan(cost) & (probability > 0)
    figures = {"no_optimum_share": float(probability[np.isnan(cost)].sum())}
    if not kept.any():
        return figures | dict.fromkeys(("mean", "std", "var_95", "cvar_95"), np.nan)
    cost, share = cost[kept], probability[kept] / probability[kept].sum()
    mean, order = float(share @ cost), np.argsort(cost, kind="stable")
    return figures | {
        "mean": mean,
        "std": float(np.sqrt(share @ (cost - mean) ** 2)),
        "var_95": float(cost[order][np.searchsorted(share[order].cumsum(), 0.95 - 1e-12)]),
        "cvar_95": float(tail_weights(cost, share, 0.05) @ cost),
    }
