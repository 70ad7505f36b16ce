"""What `gpu-ctp scenarios` prints."""

import polars as pl

from gpu_ctp._core.frame import choices_of
from gpu_ctp._core.status import has_plan
from gpu_ctp._io.scenario_results import MovedFlows, Risk
from gpu_ctp._report.terminal import amount, say, show_frame, show_table
from gpu_ctp._report.wording import CHOICE_COLUMNS, choice_rows, terms_of
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.wholeness import cost_of_wholeness, wholeness_sentence

_CASES, _DETAILED, _MOVES, _CHOICES = 40, 5, 4, 20


def show_cases(
    table: pl.DataFrame, moved: MovedFlows, base: Solution, risk: Risk, choices: pl.DataFrame | None
) -> None:
    cases, ledger = table.to_dicts(), base._problem.ledger
    rows = [
        (
            case["name"],
            case["status"],
            amount(case["objective"]),
            "+" * ((case["change"] or 0) > 0) + amount(case["change"]),
            "-" if case["change_share"] is None else f"{case['change_share']:+.1%}",
            case["routes_moved"] if case["change"] is not None else "-",
        )
        for case in cases[:_CASES]
    ]
    columns = "scenario", "status", ledger.noun, "change", "share", "routes moved"
    show_table("Cases, worst first", columns, rows, len(cases))
    if risk:
        mean, var, cvar = (amount(risk[key]) for key in ("mean", "var_95", "cvar_95"))
        terms = terms_of(ledger.maximize)
        say(
            f"\nBy their probabilities, the expected {ledger.noun} is {mean}. With a chance of "
            f"95% it stays {terms.within} {var}, and the {terms.worst} 5% average {cvar}."
        )
        if share := risk["no_optimum_share"]:
            say(f"That leaves out the cases without an optimum, whose chance is {share:.2%}.")
    if base._is_by_highs:
        say("\nEach plan has been checked. The bounds are HiGHS's word.")
    if choices is not None and choices_of(base._problem).are_free:
        show_table(
            "Choices, made afresh in each case",
            CHOICE_COLUMNS,
            choice_rows(choices[:_CHOICES].to_dicts()),
            len(choices),
        )
        changed = [
            (case["name"], case["choices_changed"]) for case in cases if case["choices_changed"]
        ]
        show_table(
            "Choices that differ from the base",
            ("scenario", "change"),
            changed[:_CHOICES],
            len(changed),
        )
        say(
            "\nA real network cannot open a depot overnight: to hold the choices, add --keep base",
            "dim",
        )
    elif choices is not None:
        show_table(
            "Choices, held in every case",
            CHOICE_COLUMNS,
            choice_rows(choices[:_CHOICES].to_dicts()),
            len(choices),
        )
    elif base._problem.is_searched and has_plan(base.status) and not base._is_by_highs:
        extra = cost_of_wholeness(base._problem, float(base.objective))
        say("\n" + wholeness_sentence(extra, float(base.objective), ledger.maximize, "The base"))
    for case in (row for row in cases[:_CASES] if row["reason"]):
        say(f"\n{case['name']}", "bold")
        say(case["reason"])
    for case in [row for row in cases if row["routes_moved"]][:_DETAILED]:
        moves = moved.of_case(case["name"]).drop("scenario", "base_quantity")
        show_frame(f"{case['name']}: largest moves", moves, _MOVES)
