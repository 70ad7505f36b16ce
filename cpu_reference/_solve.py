"""The four published methods, put together from their parts."""

from dataclasses import dataclass, field
from math import nan
from typing import Any

from cpu_reference import _potentials, _starts
from cpu_reference._problem import Array, Number, Problem
from cpu_reference._tableau import Tableau
from cpu_reference._trace import Step

METHODS = ("simplex", "zitouni", "sharma-bansal", "vogel4")


@dataclass
class Result:
    """What `solve` found. Numbers are Fractions if it ran with `exact=True`.

    Attributes:
        status: "optimal" or "infeasible".
        objective: NaN if infeasible.
        plan: (n1, ..., nk), or None if infeasible.
        potentials: k lists of length n_a, or None if infeasible.
        initial_plan: (n1, ..., nk), the greedy start, which capacities may leave incomplete; for
            "simplex", the end of phase 1.
        initial_objective: its cost.
        trace: a list of Step.

    >>> result = cpu_reference.solve([[4, 6], [5, 3]], [[30, 20], [25, 25]], method="zitouni")
    >>> result.status, result.initial_objective, result.iterations
    ('optimal', 190.0, 0)
    """

    status: str = "infeasible"
    objective: Number = nan
    plan: Array | None = None
    potentials: list[list[Number]] | None = None
    initial_plan: Array | None = None
    initial_objective: Number = nan
    trace: list[Step] = field(default_factory=list, repr=False)

    @property
    def iterations(self) -> int:
        """The pivots of both phases."""
        return sum(step.kind == "pivot" for step in self.trace)


def solve(
    cost: Any,
    margins: Any,
    capacity: Any = None,
    *,
    method: str,
    exact: bool = False,
    psi: bool = True,
) -> Result:
    """Solve one problem whose lines all equal their margins.

    Args:
        cost: (n1, ..., nk); +inf closes a route.
        margins: k arrays (n_a,).
        capacity: like `cost`, a scalar, or None.
        method: "simplex" (Algorithm 1 of 2017); "zitouni" (Algorithm 2: least-cost start, first
            violation); "sharma-bansal" (largest violation); "vogel4" (Algorithm 2 from Vogel4).
        exact: compute in Fractions. Floats use plain tolerances, fit for well-scaled data only.
        psi: for "vogel4", whether to follow the 2026 rule for degeneracy or the 2023 paper.

    >>> cpu_reference.solve([[4, 6]], [[3], [1, 2]], method="vogel4", exact=True).objective
    Fraction(16, 1)
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    problem, result = Problem(cost, margins, capacity, exact), Result()
    if not problem.is_balanced():
        result.trace.append(Step("phase", "the totals differ, so no plan is feasible"))
    elif method == "simplex":
        _algorithm_1(problem, result)
    else:
        _algorithm_2(problem, result, method, psi)
    return result


def _algorithm_1(problem: Problem, result: Result) -> None:
    result.trace.append(Step("phase", "phase 1: drive out the artificial variables"))
    tableau = Tableau(problem, result.trace)
    if tableau.find_feasible():
        result.initial_plan, result.initial_objective = _priced(problem, tableau.flow())
        result.trace.append(Step("phase", "phase 2"))
        potentials = tableau.optimise()
        _finish(problem, result, tableau.flow(), potentials)


def _algorithm_2(problem: Problem, result: Result, method: str, psi: bool) -> None:
    trace = result.trace
    by_largest = method == "sharma-bansal"
    pricing = _potentials.largest_violation if by_largest else _potentials.first_violation
    trace.append(Step("phase", "phase 1: the greedy start"))
    if method == "vogel4":
        flow, basic_cells = _starts.vogel4(problem, trace, psi)
    else:
        flow, basic_cells = _starts.least_cost(problem, trace)
    result.initial_plan, result.initial_objective = _priced(problem, flow)

    if problem.margins[0].sum() - flow.sum() > problem.flow_tolerance:
        trace.append(Step("phase", "phase 1: fictitious points, the last of each index"))
        if not _potentials.place_the_rest(problem, flow, pricing, trace):
            return
        basic_cells = _potentials.interesting_cells(problem, flow)
    trace.append(Step("phase", "phase 2"))
    _finish(problem, result, flow, _potentials.improve(problem, flow, basic_cells, pricing, trace))


def _priced(problem: Problem, flow: Array) -> tuple[Array, Number]:
    total = (problem.cost * flow).sum()
    return flow.reshape(problem.shape).copy(), total if problem.exact else float(total)


def _finish(problem: Problem, result: Result, flow: Array, potentials: Array) -> None:
    result.status, result.potentials = "optimal", problem.per_index(potentials)
    result.plan, result.objective = _priced(problem, flow)
