"""The report's charts, as inline SVG."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from gpu_ctp._core.arrays import Array
from gpu_ctp._report.wording import figure

BLUE, ORANGE, INK = "#2a6fb0", "#d1662b", "#222222"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "gpu-ctp",
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _as_svg(draw: Callable[..., Figure]) -> Callable[..., str]:
    @wraps(draw)
    def chart(*arguments: Any) -> str:
        text = io.StringIO()
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its fonts
            no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            draw(*arguments).savefig(text, format="svg", metadata=no_metadata)
        return text.getvalue()[text.getvalue().index("<svg") :]

    return chart


@_as_svg
def histogram(costs: Array, marks: dict[str, float]) -> Figure:
    chart = Figure((8.5, 3.2), layout="constrained")
    axes = chart.subplots()
    padding = max(1e-6 * abs(costs).max(), 1e-300) if costs.any() else 1.0
    counts, edges = np.histogram(costs, 60, (costs.min() - padding, costs.max() + padding))
    in_tail = edges[1:] > marks["VaR 95%"]
    axes.bar(
        edges[:-1], counts, np.diff(edges), align="edge", color=np.where(in_tail, ORANGE, BLUE)
    )
    for (label, value), style in zip(marks.items(), (":", "--", "-"), strict=True):
        if np.isfinite(value):
            axes.axvline(
                value, color=INK, linestyle=style, linewidth=1, label=f"{label} {figure(value)}"
            )
    axes.set(xlabel="Total cost", ylabel="Samples")
    axes.xaxis.set_major_formatter(lambda value, _: figure(value))
    axes.legend(frameon=False)
    return chart


@_as_svg
def bars(names: list[str], series: dict[str, list[float | None]]) -> Figure:
    """A panel for each series, side by side."""
    chart = Figure((8.5, 0.8 + 0.27 * len(names)), layout="constrained")
    panels = chart.subplots(1, len(series), sharey=True, squeeze=False)[0]
    for axes, (label, values), colour in zip(panels, series.items(), (BLUE, ORANGE), strict=False):
        axes.barh(range(len(names)), [value or 0 for value in values], color=colour)
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(label)
    panels[0].set_yticks(
        range(len(names)),
        [textwrap.wrap(name, 48, max_lines=1, placeholder="...")[0] for name in names],
    )
    panels[0].invert_yaxis()
    return chart
