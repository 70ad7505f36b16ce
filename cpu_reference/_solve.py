"""The four published methods, put together from their parts."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import nan
from typing import Any

from cpu_reference import _choices, _potentials, _starts, _whole
from cpu_reference._problem import Array, Number, Problem, Unbounded
from cpu_reference._standard_form import StandardForm
from cpu_reference._tableau import Tableau
from cpu_reference._trace import Step

METHODS = ("simplex", "zitouni", "sharma-bansal", "vogel4")


@dataclass
class Result:
    """What `solve` found. Numbers are Fractions if it ran with `exact=True`.

    Attributes:
        status: "optimal", "infeasible" or "unbounded".
        objective: NaN unless optimal.
        plan: (n1, ..., nk), or None unless optimal.
        potentials: a list per axis (None without a margin), then nested lists per limit; or None
            unless optimal.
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
    potentials: list[Any] | None = None
    initial_plan: Array | None = None
    initial_objective: Number = nan
    trace: list[Step] = field(default_factory=list, repr=False)

    @property
    def iterations(self) -> int:
        """The pivots of both phases."""
        return sum(step.kind == "pivot" for step in self.trace)


def solve(
    cost: Any,
    margins: Any = None,
    capacity: Any = None,
    *,
    limits: Any = None,
    minimum: Any = None,
    senses: Any = None,
    shortfall_cost: Any = None,
    method: str,
    exact: bool = False,
    psi: bool = True,
    integer: Any = False,
    maximize: bool = False,
    fixed_cost: Any = None,
) -> Result:
    """Solve one problem. The papers have an equal margin on every index; with anything else, the
    same algorithms run on the problem's standard form.

    Args:
        cost: (n1, ..., nk); +inf closes a route.
        margins: per axis, an array (n_a,) or None.
        capacity: like `cost`, a scalar, or None.
        limits, minimum, senses, shortfall_cost, maximize: as for `gpu_ctp.solve`, with axes as
            numbers. With weights there is no greedy start, and phase 1 begins from no flow.
        method: "simplex" (Algorithm 1 of 2017); "zitouni" (Algorithm 2: least-cost start, first
            violation); "sharma-bansal" (largest violation); "vogel4" (Algorithm 2 from Vogel4).
        exact: compute in Fractions. Floats use plain tolerances, fit for well-scaled data only.
        psi: for "vogel4", whether to follow the 2026 rule for degeneracy or the 2023 paper.
        integer: search for the best plan in whole numbers, always in Fractions. The result is that
            of the search's best node, without potentials. It may be a mask of the cells.
        fixed_cost: like `capacity`, with None for none. It, and the fixed costs and steps of
            limits, are searched for likewise.

    >>> cpu_reference.solve([[4, 6]], [[3], [1, 2]], method="vogel4", exact=True).objective
    Fraction(16, 1)
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}: choose from {', '.join(METHODS)}")
    rules = {
        "limits": limits,
        "minimum": minimum,
        "senses": senses,
        "shortfall_cost": shortfall_cost,
        "maximize": maximize,
    }
    if _choices.has_choices(limits, fixed_cost, integer):
        search = _choices.Search(cost, capacity, fixed_cost, integer, rules | {"margins": margins})
        best = search.run(partial(solve, method=method, exact=True, psi=psi))
        result = replace(best or Result(), potentials=None, initial_plan=None)
    elif integer:
        problem = Problem(cost, margins, capacity, True, **rules)
        best = _whole.search(problem, lambda node: _solve(node, method, psi))
        result = replace(best or Result(), potentials=None)
    else:
        result = _solve(Problem(cost, margins, capacity, exact, **rules), method, psi)
    if maximize:
        for name in "objective", "initial_objective", "potentials":
            setattr(result, name, _negated(getattr(result, name)))
    return result


def _negated(numbers: Any) -> Any:
    if isinstance(numbers, list):
        return [_negated(number) for number in numbers]
    return None if numbers is None else 0 - numbers


def _solve(problem: Problem, method: str, psi: bool) -> Result:
    result = Result()
    if (problem.capacity < 0).any():
        result.trace.append(
            Step("phase", "a minimum is above its capacity, so no plan is feasible")
        )
    elif problem.is_published and not problem.is_balanced():
        result.trace.append(Step("phase", "the totals differ, so no plan is feasible"))
    else:
        form = problem if problem.is_published else StandardForm(problem)
        try:
            if method == "simplex":
                _algorithm_1(form, result)
            else:
                _algorithm_2(problem, form, result, method, psi)
        except Unbounded:
            result.status = "unbounded"
    return result


def _algorithm_1(form: Problem, result: Result) -> None:
    result.trace.append(Step("phase", "phase 1: drive out the artificial variables"))
    tableau = Tableau(form, result.trace)
    if tableau.find_feasible():
        result.initial_plan, result.initial_objective = _priced(form, tableau.flow())
        result.trace.append(Step("phase", "phase 2"))
        potentials = tableau.optimise()
        _finish(form, result, tableau.flow(), potentials)


def _algorithm_2(problem: Problem, form: Problem, result: Result, method: str, psi: bool) -> None:
    trace = result.trace
    by_largest = method == "sharma-bansal"
    pricing = _potentials.largest_violation if by_largest else _potentials.first_violation
    trace.append(Step("phase", "phase 1: the greedy start"))
    if problem.weights is not None:
        flow, basic_cells = problem.zeros(len(problem.cost)), list[int]()
    elif method == "vogel4":
        flow, basic_cells = _starts.vogel4(problem, trace, psi)
    else:
        flow, basic_cells = _starts.least_cost(problem, trace)
    result.initial_plan, result.initial_objective = _priced(problem, flow)

    if isinstance(form, StandardForm):
        trace.append(Step("phase", "phase 1: drive out the artificial variables"))
        relaxed, flow = form.phase_one(flow)
        _potentials.improve(
            relaxed, flow, _potentials.interesting_cells(relaxed, flow), pricing, trace
        )
        if relaxed.cost @ flow > form.flow_tolerance:
            return
        flow[-form.rank :] = form.zeros(form.rank)
        basic_cells = _potentials.interesting_cells(form, flow)
    elif problem.margins[0].sum() - flow.sum() > problem.flow_tolerance:
        trace.append(Step("phase", "phase 1: fictitious points, the last of each index"))
        if not _potentials.place_the_rest(problem, flow, pricing, trace):
            return
        basic_cells = _potentials.interesting_cells(problem, flow)
    trace.append(Step("phase", "phase 2"))
    _finish(form, result, flow, _potentials.improve(form, flow, basic_cells, pricing, trace))


def _priced(form: Problem, flow: Array) -> tuple[Array, Number]:
    """The plan with its minimums, and its cost with any shortfall."""
    flow, cells = flow.copy(), slice(len(form.least))
    flow[cells] += form.least
    total = (form.cost * flow).sum()
    return flow[cells].reshape(form.shape), total if form.exact else float(total)


def _finish(form: Problem, result: Result, flow: Array, potentials: Array) -> None:
    result.status, result.potentials = "optimal", form.per_argument(form.per_index(potentials))
    result.plan, result.objective = _priced(form, flow)
