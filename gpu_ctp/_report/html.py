"""The reports: each is one HTML file with no script, and nothing to fetch."""

from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup

from gpu_ctp._report import charts, wording
from gpu_ctp._report.spread import Charted

_STRESS_CHARTS, _CHARTED = 2, 12
#: In inches. A chart is drawn at both widths, as a wide one's text would be tiny on a phone.
WIDTHS = {"wide": 8.5, "narrow": 3.9}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def prepare(widths: int) -> None:
    """Does ahead of time what a stress report would have to, for its charts at so many widths."""
    charts.prepare(_STRESS_CHARTS * widths)


def load_templates() -> None:
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(words=wording, **values)


def drawn(chart: Callable[..., str], *arguments: Any) -> Markup:
    return Markup("").join(_drawn_at(width, chart, *arguments) for width in WIDTHS)


def _drawn_at(width: str, chart: Callable[..., str], *arguments: Any) -> Markup:
    """Matplotlib escapes the text in its SVG."""
    return Markup(f'<div class="{width}">{chart(WIDTHS[width], *arguments)}</div>')


def stress_charts(costs: Charted | None, width: str) -> list[Markup]:
    if costs is None:
        return []
    edges, counts, curve = costs.spread
    return [
        _drawn_at(width, charts.histogram, edges, counts, costs.risk_marks),
        _drawn_at(width, charts.cumulative, {"": curve}, costs.budget_marks),
    ]


def render_report(summary: dict[str, Any], by_width: list[list[Markup]]) -> str:
    """`by_width` has the `stress_charts` of each width."""
    pictures = [Markup("").join(own) for own in zip(*by_width, strict=True)]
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
