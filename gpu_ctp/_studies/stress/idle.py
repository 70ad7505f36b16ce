"""Names the shocks that cannot change a sample, and the members in them that they cannot."""

import warnings

import numpy as np

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.labels import Labels
from gpu_ctp._core.problem import Dense
from gpu_ctp._solver.names import listed
from gpu_ctp._studies.route_targets import UNLIMITED_ALREADY
from gpu_ctp._studies.stress.factors import History
from gpu_ctp._studies.stress.shocks import BoundShock

_RARE = 1e-12


def warn_of_idle_shocks(shocks: list[BoundShock], labels: Labels, data: Dense) -> None:
    for shock in shocks:
        is_covered = shock.draw_of < len(shock.draw_names)
        if not is_covered.any():  # `bind` has said so
            continue
        least, most = _extremes(shock)
        is_moved = is_covered & _can_move(data, shock, least == 0)
        if least == most == 1:
            what, reason = "nothing", "its factor is always 1"
        elif not is_moved.any():
            what, reason = "nothing", _reason(data, shock, is_covered)
        elif unmoved := _unmoved_members(labels, data, shock, is_covered, is_moved):
            what = f"nothing for {listed([*unmoved])}"
            reason = _reason(data, shock, next(iter(unmoved.values())))
        else:
            continue
        warnings.warn(f"the shock {shock.name!r} changes {what}, as {reason}", stacklevel=2)


def _extremes(shock: BoundShock) -> tuple[float, float]:
    factor, uniform = shock.spec.factor, np.array([_RARE, 1 - _RARE])
    if isinstance(factor, History):
        uniform = (np.arange(count := len(factor.rows or ())) + 0.5) / count
    factors = factor.quantile(uniform[:, None])
    return factors.min(), factors.max()


def _can_move(data: Dense, shock: BoundShock, may_be_zero: bool) -> Array:
    """Per line or route. No factor changes a zero, and only a zero changes an infinity."""
    found = np.zeros(len(shock.draw_of), bool)
    for name in shock.targets:
        is_own = name in data.ledger.numbers and name != "cost"
        values = (data.ledger.numbers[name].values if is_own else getattr(data, name))[0]
        found |= (values != 0) & (np.isfinite(values) | may_be_zero)
    return found if {"quantity", "minimum"} & {*shock.targets} else found & _is_open(data)


def _is_open(data: Dense) -> Array:
    return (data.cost[0] < np.inf) & (data.capacity[0] > 0)


def _unmoved_members(
    labels: Labels, data: Dense, shock: BoundShock, is_covered: Array, is_moved: Array
) -> dict[str, Array]:
    """Of those that a shock on routes names, each with its routes."""
    if "quantity" in shock.targets or not shock.spec.where:
        return {}
    of_routes, found = data.lines.routes.members(), {}
    for title, names in shock.spec.where.items():
        axis = labels.find_axis(title)
        moved = set(np.unique(of_routes[axis][is_moved]).tolist())
        for name in names:
            if (member := labels.find_member(axis, name)) not in moved:
                found[repr(name)] = is_covered & (of_routes[axis] == member)
    return found


def _reason(data: Dense, shock: BoundShock, is_covered: Array) -> str:
    if "quantity" not in shock.targets:
        if not (is_covered & _is_open(data)).any():
            return "it meets no open route"
        if "capacity" in shock.targets:
            return UNLIMITED_ALREADY
    return "it multiplies only zeros"
