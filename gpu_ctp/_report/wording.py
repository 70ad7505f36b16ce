"""How the terminal and the HTML report both put a stress test's findings."""

from math import isfinite
from typing import Any

Row = dict[str, Any]


def figure(value: float | None) -> str:
    """An estimate: about five digits, as more would only be noise."""
    if value is None or not isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:,.5g}"


def percent(share: float | None) -> str:
    if share is None or not isfinite(share):
        return "n/a"
    return f"{100 * share:.2g}%" if 0 < abs(share) < 1e-3 else f"{share:.2%}"


def correlation(value: float | None) -> str:
    return "n/a" if value is None else f"{value:+.2f}"


def cost_rows(summary: Row) -> list[tuple[str, str, str]]:
    """The label, the estimate and its interval."""
    cost = summary["cost"] | summary["cost"]["quantiles"]
    labels = {"mean": "Mean", "std": "Standard deviation", "p5": "5th percentile", "p50": "Median"}
    labels |= {
        "var_95": "VaR 95%",
        "cvar_95": "CVaR 95%",
        "var_99": "VaR 99%",
        "cvar_99": "CVaR 99%",
    }
    return [
        (label, figure(cost[key]), " to ".join(map(figure, cost["intervals"][key])))
        for key, label in labels.items()
    ]


def outcome(summary: Row) -> str:
    low, high = map(percent, summary["infeasible_share_interval"])
    return (
        f"{summary['samples']:,} samples: {summary['optimal']:,} optimal, "
        f"{summary['infeasible']:,} infeasible, {summary['unsolved']:,} unsolved. The infeasible "
        f"share is {percent(summary['infeasible_share'])} (95% interval {low} to {high})."
    )


def driver_name(driver: Row) -> str:
    return driver["shock"] + (f": {driver['draw']}" if driver["draw"] else "")


def route_name(route: Row) -> str:
    return " / ".join(value for value in route.values() if isinstance(value, str))


def tight_limits(summary: Row) -> list[Row]:
    """The inequality lines that ever bind, dearest first. An equality always binds."""
    lines = [line for line in summary["lines"] if line["sense"] != "==" and line["binding_share"]]
    return sorted(lines, key=lambda line: -abs(line["mean_shadow_price"]))


def shortfalls(summary: Row) -> list[Row]:
    lines = [line for line in summary["lines"] if line["expected_shortfall"]]
    return sorted(lines, key=lambda line: -line["expected_shortfall"])
