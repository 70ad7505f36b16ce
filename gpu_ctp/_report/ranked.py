"""What `gpu-ctp scenarios` prints."""

import polars as pl

from gpu_ctp._report.terminal import amount, say, show_frame, show_table

_CASES, _DETAILED, _MOVES = 40, 5, 4


def show_cases(table: pl.DataFrame, moved: pl.DataFrame) -> None:
    cases = table.to_dicts()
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
    columns = "scenario", "status", "cost", "change", "share", "routes moved"
    show_table("Cases, worst first", columns, rows, len(cases))
    for case in (own for own in cases[:_CASES] if own["reason"]):
        say(f"\n{case['name']}", "bold")
        say(case["reason"])
    for case in [own for own in cases if own["routes_moved"]][:_DETAILED]:
        moves = moved.filter(scenario=case["name"]).drop("scenario", "base_quantity")
        show_frame(f"{case['name']}: largest moves", moves, _MOVES)
