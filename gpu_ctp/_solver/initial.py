"""`initial_plan`: the greedy start alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_ctp._backends import driver
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array, move
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.errors import InputError, check_choice
from gpu_ctp._core.inputs import parse_arguments
from gpu_ctp._core.running import Device
from gpu_ctp._core.status import Status
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import parse_device


class InitialPlan:
    """A greedy start, as `initial_plan` returns it. It need not be optimal, or even complete.

    Attributes:
        objective: a float or (B,), the cost of what was placed.
        unplaced: a float or (B,), the flow that capacities left no room for; 0 if complete. It is
            the most by which the lines of one margin or limit miss their quantities together.
        backend, method: what really ran.

    >>> gpu_ctp.initial_plan([[4, 6], [5, 3]], [[30, 20], [25, 25]], capacity=10).unplaced
    10.0
    """

    def __init__(self, start: Solution):
        self._start = start
        self.objective, self.backend, self.method = start.objective, start.backend, start.method
        lines, results = start._problem.lines, start._results
        xp, rest = start._problem.xp, results.values * (results.basis >= lines.cells)
        # A "<=" line need not be filled, and minimums may exceed a ">=" line.
        matters = xp.where(rest > 0, move(lines.senses != "<=", xp), move(lines.senses != ">=", xp))
        totals = xp.stack(
            [of_limit.sum(axis=1) for of_limit in lines.split(abs(rest) * matters)], axis=1
        )
        is_plan = results.status == int(Status.OPTIMAL)
        self.unplaced = start._per_problem(xp.where(is_plan, totals.max(axis=1), np.nan))

    def plan(self) -> Array:
        """The flows placed, (n1, ..., nk) or (B, n1, ..., nk)."""
        return self._start.plan()

    def __len__(self) -> int:
        return len(self._start)

    def __repr__(self) -> str:
        return f"<InitialPlan of {len(self):,} x {format_shape(self._start.shape)}: {self.method}>"


def initial_plan(
    cost: Any,
    margins: Sequence[Any] | None = None,
    capacity: Any = None,
    *,
    limits: Sequence[Any] | None = None,
    minimum: Any = None,
    method: str = "vogel4",
    backend: str = "auto",
    device: Device = None,
) -> InitialPlan:
    """The "vogel4" or "least-cost" start of one problem or a batch. Arguments are as for `solve`.

    >>> gpu_ctp.initial_plan([[4, 6], [5, 3]], [[30, 20], [25, 25]]).plan()
    array([[25.,  5.],
           [ 0., 20.]])
    """
    check_choice("method", method, ("vogel4", "least-cost"))
    options = Options(method, start_only=True, devices=parse_device(device, backend))
    given = {"cost": cost, "margins": margins, "capacity": capacity}
    problem, _ = parse_arguments(given | {"limits": limits, "minimum": minimum})
    if problem.lines.has_weights:
        raise InputError("the greedy starts are for limits without weight or minus: use solve()")
    with problem.input_device():
        return InitialPlan(Solution(problem, *driver.run(problem, backend, options), None))
