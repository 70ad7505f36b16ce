"""The reports' charts, as inline SVG."""

import io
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
_CURVE_POINTS = 600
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
def histogram(width: float, costs: Array, marks: dict[str, float]) -> Figure:
    chart = Figure((width, 3.0), layout="constrained")
    axes = chart.subplots()
    padding = max(1e-6 * abs(costs).max(), 1e-300) if costs.any() else 1.0
    counts, edges = np.histogram(costs, 60, (costs.min() - padding, costs.max() + padding))
    in_tail = edges[1:] > marks["VaR 95%"]
    for is_shown, colour in (~in_tail, BLUE), (in_tail, ORANGE):
        axes.stairs(counts * is_shown, edges, fill=True, color=colour, linewidth=0)
    for (label, value), style in zip(marks.items(), (":", "--", "-"), strict=True):
        if np.isfinite(value):
            axes.axvline(
                value, color=INK, linestyle=style, linewidth=1, label=f"{label} {figure(value)}"
            )
    axes.set_ylabel("Samples")
    _label_costs(axes, width)
    chart.legend(frameon=False, loc="outside upper center", ncols=3 if width > 6 else 2)
    return chart


def _spread_over(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, _CURVE_POINTS)).astype(int))


def curve_of_samples(costs: Array, samples: int) -> tuple[Array, Array]:
    """For `cumulative`, already thinned out: a million samples are then sorted only once."""
    kept = _spread_over(len(costs))
    return np.sort(costs)[kept], np.diff(kept, prepend=-1) / samples


@_as_svg
def cumulative(
    width: float, curves: dict[str, tuple[Array, Array]], marks: dict[str, float]
) -> Figure:
    """Each curve has costs and their probabilities. A cost of NaN is never within reach."""
    chart = Figure((width, 3.0), layout="constrained")
    axes = chart.subplots()
    steps = {}
    for name, (costs, probability) in curves.items():
        order = np.argsort(costs)[: np.count_nonzero(~np.isnan(costs))]
        kept = _spread_over(len(order))
        if len(order):
            steps[name] = costs[order][kept], 100 * probability[order].cumsum()[kept]
    end = max((costs[-1] for costs, _ in steps.values()), default=0)
    for (name, (costs, chance)), colour in zip(
        steps.items(), (ORANGE, BLUE)[-len(steps) :], strict=False
    ):
        axes.step(
            [costs[0], *costs, end],
            [0, *chance, chance[-1]],
            where="post",
            color=colour,
            label=name,
        )
    for label, value in marks.items():
        axes.axvline(
            value, color=INK, linestyle="--", linewidth=1, label=f"{label} {figure(value)}"
        )
    axes.set(ylabel="Chance of staying within, %", ylim=(0, 102))
    axes.grid(alpha=0.3)
    _label_costs(axes, width)
    if marks or any(steps):
        axes.legend(loc="lower right")
    return chart


def _label_costs(axes: Any, width: float) -> None:
    axes.set_xlabel("Total cost")
    axes.locator_params(axis="x", nbins=int(width))
    axes.xaxis.set_major_formatter(lambda value, _: figure(value))
