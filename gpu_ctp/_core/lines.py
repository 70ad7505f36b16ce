"""The lines of a problem, and what their senses and shortfall prices allow."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.incidence import Incidence, incidence_of
from gpu_ctp._core.ties import Tie, find_ties

SENSES = ("==", "<=", ">=")


class Lines:
    """Instances are shared and must not be changed.

    The engines see a sense as bounds on the line's dual: a finite `ceiling` is the price of
    carrying less than the quantity, and a `floor` of zero allows carrying more.
    """

    def __init__(self, incidence: Incidence, senses: Any, prices: Any):
        self.incidence, self.limits, self.slices = incidence, incidence.limits, incidence.slices
        self.routes, self.count = incidence.cells, incidence.count
        self.shape, self.cells = self.routes.shape, self.routes.count
        self.split, self.combine = incidence.split, incidence.combine
        self.spread, self.totals = incidence.spread, incidence.totals

        self.senses = np.array(senses, "U2")
        #: Infinite where a line may not fall short, or where falling short means nothing.
        self.prices = np.where(self.senses == "<=", np.inf, prices)
        self.floor = np.where(self.senses == ">=", 0.0, -np.inf)
        self.ceiling = np.where(self.senses == "<=", 0.0, self.prices)
        self.slack_prices = np.where(np.isinf(self.ceiling), 0.0, self.ceiling)
        self.is_exact = np.isinf(self.floor) & np.isinf(self.ceiling)
        self.exact_limits = [i for i, exact in enumerate(self.split(self.is_exact)) if exact.all()]
        #: Those that cap every cell's flow.
        self.bounding_limits = [
            index
            for index, floors in enumerate(self.split(self.floor))
            if incidence.is_complete[index] and (floors < 0).all()
        ]
        self._ties: dict[tuple[int, ...], list[Tie]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.routes, self.limits, self.senses, self.prices)

    @cached_property
    def has_only_margins(self) -> bool:
        """Whether there is a margin on every axis of a full array, and nothing else."""
        margins = [limit for limit in self.limits if limit.is_margin]
        return self.routes.keys is None and len(margins) == len(self.limits) == len(self.shape)

    def ties(self, rounding: tuple[float, ...] | None = None) -> list[Tie]:
        """The first set of each belongs to the earlier limit, or with `rounding` the more
        precise."""
        order = tuple(sorted(range(len(self.limits)), key=rounding and rounding.__getitem__))  # type: ignore[arg-type]
        if order not in self._ties:
            self._ties[order] = find_ties(self.incidence, self.is_exact, order)
        return self._ties[order]

    def per_argument(self, per_line: Array, filler: Any = np.nan) -> list[Array | None]:
        """An entry per axis (None without a margin), then one per limit, shaped like its lines."""
        margins: list[Array | None] = [None] * len(self.shape)
        limits = []
        for limit, values in zip(self.limits, self.split(per_line), strict=True):
            if limit.is_margin:
                margins[limit.axes[0]] = values
            else:
                limits.append(limit.lines.as_array(values, filler))
        return margins + limits


def _rebuild(routes: Any, limits: Any, senses: Array, prices: Array) -> Lines:
    return Lines(incidence_of(routes, limits), senses, prices)


@lru_cache(maxsize=32)
def lines_of(
    incidence: Incidence, senses: tuple[str, ...] | None, prices: tuple[float, ...] | None
) -> Lines:
    """Equal arguments give the same instance while it is cached."""
    return Lines(incidence, senses or ["=="] * incidence.count, prices or np.inf)
