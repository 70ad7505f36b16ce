"""What `gpu-ctp stress` prints."""

from typing import Any

from gpu_ctp._report import wording as words
from gpu_ctp._report.terminal import say, show_table

_ROWS = 5


def show_findings(summary: dict[str, Any]) -> None:
    say(
        f"Stress test of {summary['model']}, base cost {words.figure(summary['base_objective'])}",
        "bold",
    )
    say(words.outcome(summary))
    if summary["optimal"]:
        title = f"Cost of the {summary['optimal']:,} optimal samples"
        show_table(title, ("figure", "estimate", "95% interval"), words.cost_rows(summary))
    drivers = [
        (
            own["shock"],
            *map(words.correlation, (own["cost_correlation"], own["infeasibility_correlation"])),
        )
        for own in summary["drivers"]
        if own["draw"] is None
    ]
    show_table(
        "Drivers: correlation of each factor", ("shock", "with cost", "with infeasibility"), drivers
    )
    limits = [
        (
            f"{own['axis']} {own['name']}",
            words.percent(own["binding_share"]),
            words.figure(own["mean_shadow_price"]),
        )
        for own in words.tight_limits(summary)[:_ROWS]
    ]
    show_table("Tightest limits", ("line", "binding", "mean shadow price"), limits)
    routes = [
        (
            words.route_name(own),
            words.percent(own["binding_share"]),
            words.figure(own["mean_saving"]),
        )
        for own in summary["routes"][:_ROWS]
    ]
    show_table("Tightest routes", ("route", "full", "mean saving per unit"), routes)
    short = [
        (f"{own['axis']} {own['name']}", words.figure(own["expected_shortfall"]))
        for own in words.shortfalls(summary)[:_ROWS]
    ]
    show_table("Expected shortfall", ("line", "quantity"), short)
    say()
    for label, numbers in (
        ("Dearest", [sample["sample"] for sample in summary["worst_samples"]]),
        ("First infeasible", summary["first_infeasible_samples"]),
        ("First unsolved", summary["first_unsolved_samples"]),
    ):
        if numbers:
            say(f"{label} samples: {', '.join(map(str, numbers[:_ROWS]))}")
    say("To look into one: gpu-ctp export DIR sample.xlsx --sample N", "dim")
