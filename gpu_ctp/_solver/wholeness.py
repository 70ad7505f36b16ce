"""What `explain` says of a whole-number problem, by comparing it with its fractional twin."""

from collections.abc import Callable

import numpy as np

from gpu_ctp._backends import driver
from gpu_ctp._backends.options import Options
from gpu_ctp._core import whole
from gpu_ctp._core.holding import in_fractions
from gpu_ctp._core.incidence import MAX_LINES
from gpu_ctp._core.inputs import problem_of
from gpu_ctp._core.labels import format_number
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results
from gpu_ctp._core.status import Status
from gpu_ctp._core.tolerances import PROOF
from gpu_ctp._solver.names import Names


def solve_in_fractions(problem: Problem) -> tuple[Problem, Results]:
    twin = in_fractions(problem)
    return twin, driver.run(twin, "auto", Options("auto")).results.moved(np)


def cost_of_wholeness(problem: Problem, objective: float) -> float:
    """Against the best fractional plan; NaN if either has none. `objective` is as users see it."""
    if problem.lines.count > MAX_LINES:
        return np.nan
    objective = problem.ledger.stated(objective)
    fractional = float(solve_in_fractions(problem)[1].objective[0])
    return 0.0 if objective - fractional <= PROOF * abs(objective) else objective - fractional


def wholeness_sentence(
    extra: float, objective: float, maximize: bool, subject: str = "This plan"
) -> str:
    if extra == 0 and maximize:
        return "Whole numbers lose nothing: no fractional plan earns more."
    if extra == 0:
        return "Whole numbers cost nothing extra: no fractional plan is cheaper."
    fractional = objective + extra if maximize else objective - extra
    amount = format_number(extra) + (f" ({extra / abs(fractional):.3%})" if fractional else "")
    differs = f"earns {amount} less" if maximize else f"costs {amount} more"
    return f"{subject} {differs} in whole numbers than the best fractional plan."


def plan_noun(problem: Problem) -> str:
    return "whole plan" if problem.choices is None else "plan"


def bound_clause(problem: Problem, results: Results) -> str:
    bound = format_number(problem.ledger.stated(results.search[0, 0]))
    better = "earns more" if problem.ledger.maximize else "costs less"
    return f"{plan_noun(problem)} {better} than {bound}"


def search_sentence(problem: Problem, results: Results, by_highs: bool) -> str:
    """For a search that stopped."""
    bound, nodes = results.search[0, :2]
    proved = f" No {bound_clause(problem, results)}." * bool(np.isfinite(bound))
    remedy = "To go further, raise max_nodes or max_iterations, or allow a gap."
    remedy += "" if by_highs else " Or hand it to HiGHS, with --backend highs or backend='highs'."
    return f"The search stopped after {nodes:,.0f} nodes.{proved} {remedy}"


def why_no_choice_serves(problem: Problem, explain: Callable[[Problem, Results], str]) -> list[str]:
    """Also for a verdict of HiGHS's, which comes without a proof."""
    twin, results = solve_in_fractions(problem)
    choices = problem.choices if problem.has_choices else None
    if results.status[0] == Status.INFEASIBLE:
        setting = (
            "with every choice open" if choices and choices.are_free else "with the kept choices"
        )
        return [explain(twin, results), *[f"That is {setting}."] * bool(choices)]
    if choices and choices.are_free:
        return [
            "Infeasible: no set of choices allows a plan, although one exists without the counts, "
            "the steps, whole numbers, and the minimums of what is open. Loosen some of those."
        ]
    if problem.is_searched:
        return ["Infeasible: no plan is whole where it must be, although a fractional one exists."]
    return ["Infeasible, by HiGHS's word. Our own solver finds a plan: use another backend."]


def why_no_whole_plan(
    problem: Problem, names: Names, explain: Callable[[Problem, Results], str]
) -> list[str]:
    twin, results = solve_in_fractions(problem)
    if results.status[0] == Status.INFEASIBLE:
        return [explain(twin, results), "No fractional plan exists either."]
    text = ["Infeasible: no plan in whole numbers exists."]
    if results.status[0] in (Status.OPTIMAL, Status.UNBOUNDED):
        text = ["Infeasible: no plan in whole numbers exists, although a fractional one does."]
    data = problem.dense()
    if (is_fractional := whole.fractional_equalities(data)[0]).any():
        lines = names.amounts(is_fractional, data.quantity[0])
        return [
            *text,
            f"Whole numbers cannot add up to exactly {lines}. Round it, or use <= or >=.",
        ]
    twin, results = solve_in_fractions(problem_of(whole.rounded_inward(data), is_batch=False))
    if results.status[0] == Status.INFEASIBLE:
        lead = "With capacities and upper limits rounded down, and minimums and lower limits up:"
        return [*text, lead, explain(twin, results).removeprefix("Infeasible: ")]
    return [*text, "No single limit is at fault. Loosen some, or give demand a shortfall price."]
