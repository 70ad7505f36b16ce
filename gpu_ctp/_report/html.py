"""The reports: each is one HTML file with no script, and nothing to fetch."""

from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup

from gpu_ctp._report import charts, wording
from gpu_ctp._report.spread import Spread

_STRESS_CHARTS, _CHARTED = 2, 12
#: In inches. A chart is drawn at both widths, as a wide one's text would be tiny on a phone.
_WIDTHS = {"wide": 8.5, "narrow": 3.9}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def prepare() -> None:
    """Does ahead of time what a stress report would have to."""
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)
    charts.prepare(_STRESS_CHARTS * len(_WIDTHS))


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(words=wording, **values)


def drawn(chart: Callable[..., str], *arguments: Any) -> Markup:
    """Matplotlib escapes the text in its SVG."""
    return Markup("").join(
        Markup(f'<div class="{name}">{chart(width, *arguments)}</div>')
        for name, width in _WIDTHS.items()
    )


def render_report(summary: dict[str, Any], costs: Spread | None) -> str:
    """`costs` are those of the optimal samples."""
    pictures, cost = {}, summary["cost"]
    if costs:
        marks = {
            "Base": summary["base_objective"],
            "VaR 95%": cost["var_95"],
            "CVaR 95%": cost["cvar_95"],
        }
        pictures["costs"] = drawn(charts.histogram, costs.edges, costs.counts, marks)
        budget = {"Budget": summary["budget"]["amount"]} if "budget" in summary else {}
        pictures["cumulative"] = drawn(charts.cumulative, {"": costs.curve}, budget)
    bottlenecks = [
        (wording.line_name(line), abs(line["mean_shadow_price"] or 0), line["binding_share"])
        for line in wording.tight_limits(summary)
    ]
    bottlenecks += [
        (wording.route_name(route), route["mean_saving"] or 0, route["binding_share"])
        for route in summary["routes"]
    ]
    bottlenecks = sorted(bottlenecks, key=lambda own: (-own[1], -own[2]))[:_CHARTED]
    return render("stress.html.j2", summary=summary, charts=pictures, bottlenecks=bottlenecks)
