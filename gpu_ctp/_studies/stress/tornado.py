"""How far each shock moves the mean cost, and whether that stands out from the noise."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._studies.stress.sampler import Sampler

#: The share of the samples in which a shock counts as low, and as high.
EXTREME = 0.1
#: How often a shock without any effect may pass each of its three tests.
_BY_CHANCE = 1e-3


def tornado(sampler: Sampler, means: Array, cost: Array) -> list[dict[str, Any]]:
    """Per shock, how far the mean cost is from that of all samples where its factor is at its
    lowest, and at its highest. `means` has each optimal sample's mean factors.

    The other shocks move those means too. A shock that does not stand out from that noise has no
    rank, and such shocks come last, in the order of the spec.
    """
    rows: list[dict[str, Any]] = []
    for shock, factor in zip(sampler.shocks if len(cost) else (), means.T, strict=False):
        at_low, at_high = _at_low_end(factor), _at_low_end(-factor)
        low, high, apart = (
            _Contrast.of(cost, *pair)
            for pair in ((at_low, None), (at_high, None), (at_high, at_low))
        )
        rows.append({
            "shock": shock.name,
            "low": low.size,
            "high": high.size,
            "low_interval": low.interval,
            "high_interval": high.interval,
            "rank": 0 if any(contrast.is_clear for contrast in (low, high, apart)) else None,
        })  # fmt: skip
    ranked = [row for row in rows if row["rank"] is not None]
    ranked.sort(key=lambda row: -abs(row["high"] - row["low"]))
    unranked = [row for row in rows if row["rank"] is None]
    return [row | {"rank": rank} for rank, row in enumerate(ranked, 1)] + unranked


def _at_low_end(factor: Array) -> Array:
    edge = np.quantile(factor, EXTREME, method="lower")
    # An event that seldom happens has only its own samples at that end.
    is_rare = np.mean(factor <= edge) > 0.5 and (factor < edge).any()
    return factor < edge if is_rare else factor <= edge


class _Contrast(NamedTuple):
    """The mean cost of some samples, less that of others."""

    size: float
    error: float
    freedom: int

    @classmethod
    def of(cls, cost: Array, some: Array, others: Array | None) -> "_Contrast":
        """The error is the larger of two: by each group's own spread, which misses a disaster that
        a small group happens to lack, and by the spread of all."""
        others = np.ones(len(cost), bool) if others is None else others
        means = cost[some].mean(), cost[others].mean()
        weights = some / some.sum(), others / others.sum()
        own = (weights[0] * (cost - means[0]) - weights[1] * (cost - means[1])) ** 2
        of_all = cost.var() * np.square(weights[0] - weights[1]).sum()
        error = max(own.sum(), of_all, (PROOF * means[1]) ** 2) ** 0.5
        return cls(float(means[0] - means[1]), float(error), len(cost) - 1)

    def _reach(self, chance: float) -> float:
        return float(special.stdtrit(self.freedom, 1 - chance / 2) * self.error)

    @property
    def interval(self) -> list[float]:
        return [self.size - self._reach(0.05), self.size + self._reach(0.05)]

    @property
    def is_clear(self) -> bool:
        return abs(self.size) > self._reach(_BY_CHANCE)
