"""The stress report: one HTML file with no script, and nothing to fetch."""

from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from gpu_ctp._core.arrays import Array
from gpu_ctp._report import charts, wording

_CHARTED = 12


def render_report(summary: dict[str, Any], costs: Array) -> str:
    """`costs` are those of the optimal samples."""
    drawn, cost = {}, summary["cost"]
    if len(costs):
        marks = {
            "Base": summary["base_objective"],
            "VaR 95%": cost["var_95"],
            "CVaR 95%": cost["cvar_95"],
        }
        drawn["costs"] = charts.histogram(costs, marks)
    drivers = summary["drivers"][:_CHARTED]
    drawn["drivers"] = charts.bars(
        [wording.driver_name(driver) for driver in drivers],
        {
            "Correlation with cost": [own["cost_correlation"] for own in drivers],
            "Correlation with infeasibility": [own["infeasibility_correlation"] for own in drivers],
        },
    )
    bottlenecks = [
        (f"{line['axis']} {line['name']}", abs(line["mean_shadow_price"]), line["binding_share"])
        for line in wording.tight_limits(summary)
    ]
    bottlenecks += [
        (wording.route_name(route), route["mean_saving"], route["binding_share"])
        for route in summary["routes"]
    ]
    if bottlenecks := sorted(bottlenecks, key=lambda own: -own[1])[:_CHARTED]:
        names, savings, shares = map(list, zip(*bottlenecks, strict=True))
        series = {
            "Mean saving per extra unit": savings,
            "Binding, % of samples": [100 * s for s in shares],
        }
        drawn["bottlenecks"] = charts.bars(names, series)

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((files(__package__) / "report.html.j2").read_text("utf-8"))
    # Matplotlib escapes the text in its SVG.
    svg = {name: Markup(chart) for name, chart in drawn.items()}
    return template.render(summary=summary, charts=svg, words=wording)
