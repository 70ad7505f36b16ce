"""Compares the answers to one problem with the judges', and keeps the tally."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpu_ctp._backends.driver import solve_aside
from gpu_ctp._backends.endless import has_ray
from gpu_ctp._core import certificate, whole
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.program import is_plan_of
from gpu_ctp._core.status import STATUS_NAMES, Status, has_plan
from gpu_ctp._solver.solution import Solution
from gpu_ctp._studies.validation import judges

TOLERANCE = 1e-7
#: The most cells for which the reference settles a dispute in fractions.
_EXACT_CELLS, _WHOLE_EXACT_CELLS = 1_500, 36


@dataclass
class Validation:
    """The result of `validate`.

    Attributes:
        comparisons: a dict per backend, method and judge: how many problems were `compared`, the
            `worst_gap` between objectives (relative), and the number of `disagreements`. The judge
            "certificate" checks the plan and duals themselves.
        disagreements: a dict for each: the `problem`, `backend`, `method`, `judge`, both answers,
            and where the problem was `saved`.
        skipped: why each other backend could not run.

    >>> gpu_ctp.validate(gpu_ctp.Model([[4, 6]], [[3], [1, 2]])).disagreements
    []
    """

    comparisons: list[dict[str, Any]] = field(default_factory=list)
    disagreements: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether nothing disagreed."""
        return not self.disagreements

    def _record(self, who: dict[str, str], gap: float) -> None:
        row = next((known for known in self.comparisons if who.items() <= known.items()), None)
        if row is None:
            self.comparisons.append(
                row := {**who, "compared": 0, "worst_gap": 0.0, "disagreements": 0}
            )
        row["compared"] += 1
        row["worst_gap"] = max(row["worst_gap"], gap)
        row["disagreements"] += gap > TOLERANCE


def compare(
    solutions: list[Solution], with_reference: bool, report: Validation
) -> list[dict[str, Any]]:
    """For one problem's solution from each engine."""
    if not solutions:
        return []
    problem = solutions[0]._problem
    data, answers = problem.dense().without_closed_costs(), dict[str, judges.Answer | None]()
    if problem.choices:
        answers = judges.with_choices(
            problem, with_reference and data.lines.cells <= _WHOLE_EXACT_CELLS
        )
    else:
        data, answers = _judged(solutions, data, with_reference)
    found = []
    for solution in solutions:
        gaps = {judge: _gap(data, solution, answer) for judge, answer in answers.items() if answer}
        gaps["certificate"] = 0.0 if _has_proof(data, solution) else np.inf
        for judge, gap in gaps.items():
            who = {"backend": solution.backend, "method": solution.method, "judge": judge}
            report._record(who, gap)
            if gap > TOLERANCE:
                ours, theirs = (
                    (STATUS_NAMES[solution.status], float(solution.objective)),
                    answers.get(judge),
                )
                expected = theirs and (theirs[0], problem.ledger.stated(theirs[1]))
                found.append({**who, "answer": ours, "expected": expected})
    return found


def _judged(
    solutions: list[Solution], data: Dense, with_reference: bool
) -> tuple[Dense, dict[str, judges.Answer | None]]:
    """The data as the judges take them, and their answers."""
    problem = solutions[0]._problem
    integer, most_exact = problem.integer, _EXACT_CELLS
    if integer:
        data, most_exact = whole.rounded_inward(data), _WHOLE_EXACT_CELLS
        with_reference &= data.lines.cells <= most_exact
    else:
        data.quantity, _ = certificate.reconcile_totals(data.lines, data.quantity, problem.rounding)
    answers = {"highs": judges.highs(data, integer)}
    answers["reference"] = judges.reference(data, False, integer) if with_reference else None
    # Both judges use fixed tolerances and can be wrong on hard data. Fractions overrule them.
    disputed = any(
        _gap(data, solution, answer) > TOLERANCE
        for solution in solutions
        for answer in answers.values()
        if answer
    )
    if (
        disputed
        and data.lines.cells <= most_exact
        and (exact := judges.reference(data, True, integer))
    ):
        answers = {"exact reference": exact}
    return data, answers


def _gap(data: Dense, solution: Solution, answer: judges.Answer) -> float:
    """Relative to what the plan pays and earns, which the objective may net to nothing."""
    cost, bound = map(data.ledger.stated, (float(solution.objective), float(solution.bound)))
    if solution._problem.is_searched and solution.status in (
        Status.FEASIBLE,
        Status.ITERATION_LIMIT,
    ):
        # A search that stopped claims only that the optimum lies between its bound and its plan.
        if answer[0] != "optimal":
            return (
                0.0
                if solution.status == Status.ITERATION_LIMIT or answer[0] == "unbounded"
                else np.inf
            )
        outside = np.nanmax([bound - answer[1], answer[1] - cost, 0])
        return float(outside / (abs(answer[1]) or 1))
    if STATUS_NAMES[solution.status] != answer[0]:
        return np.inf
    if solution.status != Status.OPTIMAL:
        return 0.0
    paid = abs(data.cost * solution._results.moved(np).plan(data.lines)).sum()
    floor = (
        certificate.smallest_magnitude(data.cost) * certificate.smallest_magnitude(data.quantity)
    )[0]
    gap = abs(cost - answer[1]) / (max(abs(answer[1]), paid) or floor)
    return float(np.nan_to_num(gap, nan=np.inf))


def _has_proof(data: Dense, solution: Solution) -> bool:
    results = solution._results.moved(np)
    answer = data, results.plan(data.lines), results.slack(data.lines)
    if solution._problem.choices:
        return not has_plan(solution.status) or is_plan_of(solution._problem, results)
    if solution._is_by_highs and not solution._problem.integer:
        return not has_plan(solution.status) or bool(certificate.proves_feasible(*answer)[0])
    if solution._problem.integer:  # a search leaves only its plan to check
        return not has_plan(solution.status) or bool(whole.is_whole_plan(data, answer[1])[0])
    if solution.status == Status.OPTIMAL:
        return bool(certificate.proves_optimal(*answer, results.duals, solved_exactly=True)[0])
    if solution.status == Status.INFEASIBLE:
        apart = certificate.reconcile_totals(data.lines, data.quantity, solution._problem.rounding)[
            1
        ]
        return bool(apart.any() or certificate.proves_infeasible(data, results.duals)[0])
    return bool(solution.status == Status.UNBOUNDED and has_ray(data, solve_aside)[0])
