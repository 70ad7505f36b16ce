"""The reports: each is one HTML file with no script, and nothing to fetch."""

import warnings
from importlib import import_module
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from gpu_ctp._core.arrays import Array
from gpu_ctp._report import wording
from gpu_ctp._report.spread import spread_of

_MOST_BOTTLENECKS = 12
#: In inches. A chart is drawn at both widths, as a wide one's text would be tiny on a phone.
_WIDTHS = {"wide": 8.5, "narrow": 3.9}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "templates"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(
        words=wording, terms=wording.terms(values["summary"]), **values
    )


def drawn(kind: str, *arguments: Any) -> Markup:
    """Matplotlib escapes the text in its SVG."""
    try:
        chart = getattr(import_module("gpu_ctp._report.charts"), kind)
    except (ValueError, OSError) as error:  # a setting of its own stops it from loading
        reason = f"Matplotlib does not start ({str(error)[:80]}). Check MPLBACKEND and matplotlibrc"
        warnings.warn(f"the report has no charts, as {reason}", stacklevel=1)
        return Markup('<p class="note">There is no chart, as {}.</p>').format(reason)
    return Markup("").join(
        Markup(f'<div class="{name}">{chart(width, *arguments)}</div>')
        for name, width in _WIDTHS.items()
    )


def _stress_charts(summary: dict[str, Any], costs: Array) -> list[Markup]:
    maximize = "maximize" in summary
    if (spread := spread_of(np.sort(costs), summary["samples"], maximize)) is None:
        return []
    risk_marks = {
        "Base": summary["base_objective"],
        "VaR 95%": summary["cost"]["var_95"],
        "CVaR 95%": summary["cost"]["cvar_95"],
    }
    budget_marks = {"Budget": summary["budget"]["amount"]} if "budget" in summary else {}
    return [
        drawn("histogram", spread.edges, spread.counts, risk_marks, maximize),
        drawn("cumulative", {"": spread.curve}, budget_marks, maximize),
    ]


def render_report(summary: dict[str, Any], costs: Array) -> str:
    """Of a stress test. `costs` are those of its optimal samples."""
    pictures = _stress_charts(summary, costs)
    bottlenecks = [
        (wording.line_name(line), abs(line["mean_shadow_price"] or 0), line["binding_share"])
        for line in wording.tight_limits(summary)
    ]
    bottlenecks += [
        (wording.route_name(route), route["mean_saving"] or 0, route["binding_share"])
        for route in summary["routes"]
    ]
    bottlenecks = sorted(bottlenecks, key=lambda row: (-row[1], -row[2]))[:_MOST_BOTTLENECKS]
    return render("stress.html.j2", summary=summary, charts=pictures, bottlenecks=bottlenecks)
