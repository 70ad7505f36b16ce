"""A shock bound to a model: which of its draws multiplies which cell or line."""

import json
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.cells import Cells, keys_of
from gpu_ctp._core.errors import InputError
from gpu_ctp._core.problem import Dense
from gpu_ctp._io.tables.values import SENSES
from gpu_ctp._studies.line_names import LineNames
from gpu_ctp._studies.route_targets import covered_by, find_target
from gpu_ctp._studies.stress.spec import Shock

MAX_DRAWS = 100_000


@dataclass(frozen=True)
class BoundShock:
    spec: Shock
    name: str
    targets: list[str]  # the numbers that it multiplies; "cost" may stand for several parts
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


def bind(shock: Shock, name: str, line_names: LineNames, data: Dense) -> BoundShock:
    labels, lines, target = line_names.labels, data.lines, find_target(shock.target, data)
    chosen = [np.arange(len(members)) for members in labels.members]
    for axis_name, members in shock.chosen.items():
        axis = labels.find_axis(axis_name)
        chosen[axis] = np.unique([labels.find_member(axis, member) for member in members])
    per = sorted({labels.find_axis(axis_name) for axis_name in shock.per})
    if shock.correlation and not per:
        raise InputError("correlation is between the draws that `per` makes: add `per`")
    combinations = Cells(tuple(len(chosen[axis]) for axis in per))

    def combination_of(members: dict[int, Array], count: int) -> Array:
        """For each line or route, its position among the combinations, or -1 if it is not
        chosen."""
        applies = np.ones(count, bool)
        for axis, of_axis in members.items():
            applies &= np.isin(of_axis, chosen[axis])
        positions = [np.searchsorted(chosen[axis], members[axis]) * applies for axis in per]
        return np.where(applies, keys_of(positions, combinations.shape, count), -1)

    narrowing = {labels.find_axis(axis_name) for axis_name in (*shock.chosen, *shock.per)}
    of_lines_only = [labels.axes[axis] for axis in narrowing if axis >= line_names.route_axes]
    if target == "quantity":
        keys = np.full(lines.count, -1)
        for index in _shocked_limits(shock, line_names, narrowing):
            count = lines.limits[index].lines.count
            keys[lines.slices[index]] = combination_of(line_names.members[index], count)
        if shock.sense:
            keys[lines.senses != SENSES[shock.sense]] = -1
    elif shock.axis is not None or shock.sense:
        key = "sense" if shock.sense else "axis"
        raise InputError(f"{key} is for quantities: narrow a {shock.target} shock with `where`")
    elif of_lines_only:
        raise InputError(f"{of_lines_only[0]} is for quantities: name routes by their own axes")
    elif target == "minimum" and data.minimum is None:
        raise InputError("the model has no minimums to shock: give its routes some, or remove this")
    else:
        keys = combination_of(dict(enumerate(lines.routes.members())), lines.cells)

    # Only combinations that exist get a draw, except where an earlier release drew them all.
    is_classic = (
        sum(limit.is_margin for limit in lines.limits) == len(lines.limits) == len(lines.shape)
    )
    if not is_classic or combinations.count > MAX_DRAWS:
        combinations = Cells(combinations.shape, np.unique(keys[keys >= 0]))
    if not (keys >= 0).any():
        what = "line" if target == "quantity" else "route"
        if not combinations.count:
            raise InputError(f"no {what} of the model matches it: check `where` and `sense`")
        warnings.warn(f"the shock {name!r} matches no {what} of the model", stacklevel=2)
    _check_draws(shock, combinations.count)

    columns = (
        [labels.members[axis][i] for i in chosen[axis][numbers]]
        for axis, numbers in zip(per, combinations.members(), strict=True)
    )
    names = list(map(" / ".join, zip(*columns, strict=True))) if per else [""]
    return BoundShock(
        shock,
        name,
        covered_by(target, data),
        names,
        np.where(keys < 0, len(names), combinations.find(keys)),
    )


def _check_draws(shock: Shock, draws: int) -> None:
    if draws > MAX_DRAWS:
        raise InputError(f"per calls for {draws:,} draws a sample: keep it to {MAX_DRAWS:,}")
    if 1 + (draws - 1) * shock.correlation < -1e-12:
        raise InputError(f"{draws} draws cannot all be correlated below {-1 / (draws - 1):.4g}")


def _shocked_limits(shock: Shock, names: LineNames, narrowing: set[int]) -> list[int]:
    """Those on exactly the axes that the shock names, with its `at` and `measure` if it has any."""
    given = [shock.axis] if isinstance(shock.axis, str) else shock.axis
    axes = narrowing if given is None else {names.labels.find_axis(name) for name in given}
    axes = axes | {axis for axis in narrowing if axis >= names.route_axes}
    if (found := names.limits_on(axes)) and narrowing <= axes and (axes or given is not None):
        return found
    known = (json.dumps(titles, ensure_ascii=False) for titles in names.titles())
    raise InputError(
        "a quantity shock acts on one axis, or on the axes of one limit: give them as `axis`, and "
        f"name no other in `per` or `where`. This model has {', '.join(known)}"
    )
