"""`initial_plan`: the greedy start alone."""

from collections.abc import Sequence
from typing import Any

from gpu_ctp._backends import driver
from gpu_ctp._backends.options import Options
from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import check_choice
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._core.lines import format_shape
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import Device, parse_device


class InitialPlan:
    """A greedy start, as `initial_plan` returns it. It need not be optimal, or even complete.

    Attributes:
        objective: a float or (B,), the cost of what was placed.
        unplaced: a float or (B,), the flow that capacities left no room for; 0 if complete.
        backend, method: what really ran.

    >>> gpu_ctp.initial_plan([[4, 6], [5, 3]], [[30, 20], [25, 25]], capacity=10).unplaced
    10.0
    """

    def __init__(self, start: Solution):
        self._start = start
        self.objective, self.backend, self.method = start.objective, start.backend, start.method
        lines, results = start._problem.lines, start._results
        rest = results.values * (results.basis >= lines.cells)
        totals = start._problem.xp.stack([own.sum(axis=1) for own in lines.split(rest)], axis=1)
        self.unplaced = start._per_problem(totals.max(axis=1))

    def plan(self) -> Array:
        """The flows placed, (n1, ..., nk) or (B, n1, ..., nk)."""
        return self._start.plan()

    def __len__(self) -> int:
        return len(self._start)

    def __repr__(self) -> str:
        return f"<InitialPlan of {len(self):,} x {format_shape(self._start.shape)}: {self.method}>"


def initial_plan(
    cost: Any,
    margins: Sequence[Any],
    capacity: Any = None,
    *,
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
    problem = parse_problem(cost, margins, capacity)
    with problem.own_device():
        return InitialPlan(Solution(problem, *driver.run(problem, backend, options), None))
