"""The cost or the profit with and without a purchase, its spending included. NaN is a future
without a plan. The saving is positive where the purchase pays."""

from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._studies.stress import risk
from gpu_ctp._studies.stress.uniforms import REPLICATES
from gpu_ctp._studies.weighted import weighted_figures

_FIGURES = ("mean", "var_95", "cvar_95")


def _saving(costs: dict[str, Array], maximize: bool) -> Array:
    return costs["with"] - costs["without"] if maximize else costs["without"] - costs["with"]


def on_cases(costs: dict[str, Array], probability: Array, maximize: bool) -> dict[str, Any]:
    def figures(cost: Array) -> dict[str, Any]:
        found = weighted_figures(cost, probability, maximize)
        return {
            "infeasible_share": found["no_optimum_share"],
            **{key: found[key] for key in _FIGURES},
        }

    saving = figures(_saving(costs, maximize))["mean"]
    return {name: figures(side) for name, side in costs.items()} | {"saving": {"mean": saving}}


def on_samples(
    costs: dict[str, Array], first: int, is_sobol: bool, maximize: bool
) -> dict[str, Any]:
    """The saving is taken sample by sample, which makes its interval far narrower."""

    def figures(cost: Array, keys: tuple[str, ...]) -> dict[str, Any]:
        kept = np.flatnonzero(~np.isnan(cost))
        found = (risk.profit_figures if maximize else risk.cost_figures)(
            cost[kept], (first + kept) % REPLICATES if is_sobol else None
        )
        return {key: found[key] for key in keys} | {
            "intervals": {key: found["intervals"][key] for key in keys}
        }

    summary = {
        name: {"infeasible_share": float(np.isnan(side).mean()), **figures(side, _FIGURES)}
        for name, side in costs.items()
    }
    return summary | {"saving": figures(_saving(costs, maximize), ("mean",))}
