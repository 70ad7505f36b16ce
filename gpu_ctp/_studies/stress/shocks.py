"""A shock bound to a model: which of its draws multiplies which cell or line."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy import special

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.lines import Lines
from gpu_ctp._studies.stress.spec import Shock

MAX_DRAWS = 100_000


@dataclass(frozen=True)
class BoundShock:
    spec: Shock
    name: str
    draw_names: list[str]  # the members that each draw is for
    draw_of: Array  # per cell, or per line; the number of draws where it does not apply

    def factors(self, uniform: Array) -> Array:
        """(samples, draws) both. Correlation is that of a Gaussian copula."""
        correlation, draws = self.spec.correlation, uniform.shape[1]
        if correlation:
            normal = special.ndtri(uniform)
            mean = normal.mean(axis=1, keepdims=True)
            common = max(1 + (draws - 1) * correlation, 0) ** 0.5 * mean
            uniform = special.ndtr((1 - correlation) ** 0.5 * (normal - mean) + common)
            uniform = np.clip(uniform, 2.0**-53, 1 - 2.0**-53)
        return self.spec.factor.quantile(uniform)


def bind(shock: Shock, name: str, labels: Labels, lines: Lines) -> BoundShock:
    chosen = [list(range(size)) for size in lines.shape]
    for axis_name, members in shock.where.items():
        axis = labels.find_axis(axis_name)
        chosen[axis] = sorted({labels.find_member(axis, member) for member in members})
    per = sorted({labels.find_axis(axis_name) for axis_name in shock.per})
    draws = prod(len(chosen[axis]) for axis in per)
    if draws > MAX_DRAWS:
        raise InputError(f"per calls for {draws:,} draws a sample: keep it to {MAX_DRAWS:,}")
    if shock.correlation and not per:
        raise InputError("correlation is between the draws that `per` makes: add `per`")
    if 1 + (draws - 1) * shock.correlation < -1e-12:
        raise InputError(f"{draws} draws cannot all be correlated below {-1 / (draws - 1):.4g}")

    if shock.target == "quantity":
        draw_of = _draw_of_lines(shock, labels, lines, chosen, draws)
    elif shock.axis is not None:
        raise InputError(f"axis is for quantities: narrow a {shock.target} shock with `where`")
    else:
        draw_of = np.full(lines.shape, draws)
        sizes = [len(own) if axis in per else 1 for axis, own in enumerate(chosen)]
        draw_of[np.ix_(*chosen)] = np.arange(draws).reshape(sizes)
    members_drawn = product(*([labels.members[axis][i] for i in chosen[axis]] for axis in per))
    return BoundShock(shock, name, list(map(" / ".join, members_drawn)), draw_of.ravel())


def _draw_of_lines(
    shock: Shock, labels: Labels, lines: Lines, chosen: list[list[int]], draws: int
) -> Array:
    named = {labels.find_axis(name) for name in (*shock.where, *shock.per, shock.axis) if name}
    if len(named) != 1:
        raise InputError(
            "a quantity shock acts on one axis: give it as `axis`, and name no other in `per` or "
            "`where`"
        )
    axis = named.pop()
    draw_of = np.full(lines.count, draws)
    draw_of[lines.slices[axis]][chosen[axis]] = np.arange(draws)
    return draw_of
