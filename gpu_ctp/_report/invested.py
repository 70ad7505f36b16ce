"""What `gpu-ctp invest` prints, and its report."""

from typing import Any

from gpu_ctp._core.arrays import Array
from gpu_ctp._report.terminal import say, show_table
from gpu_ctp._report.wording import choice_name, figure, percent, terms

VERSION = 1
Summary = dict[str, Any]


def _with_interval(figures: Summary, key: str) -> str:
    ends = figures.get("intervals", {}).get(key)
    return figure(figures[key]) + (f" ({figure(ends[0])} to {figure(ends[1])})" if ends else "")


def advice(summary: Summary) -> list[str]:
    if "with" not in summary:
        return [summary["explanation"]]
    text = [f"Spend {figure(summary['spending'])}."]
    if not any(summary["buy"].values()):
        text = ["Buy nothing: no option is worth its price, within what may be spent."] * bool(
            summary["buy"]
        )
    if changed := summary.get("choices_changed"):
        text.append(f"Against the choices that suit the base alone, this {changed}.")
    elif "choices" in summary:
        text.append("Make the choices that suit the base.")
    if not (changed or any(summary["buy"].values())):
        return text
    without, bought = summary["without"], summary["with"]
    if (saving := summary["saving"]["mean"]) == saving:
        where = " where there is a plan either way" * bool(without["infeasible_share"])
        text.append(
            f"After paying for it, the mean {terms(summary).saving}{where} is "
            f"{_with_interval(summary['saving'], 'mean')}."
        )
    if without["infeasible_share"] or bought["infeasible_share"]:
        shares = (percent(side["infeasible_share"]) for side in (without, bought))
        text.append("The chance of having no plan goes from {} to {}.".format(*shares))
    return text


def purchase_rows(summary: Summary) -> list[tuple[str, ...]]:
    fixed = summary.get("fixed_costs", {})
    return [
        (name, figure(amount), figure(price), figure(amount * price + fixed.get(name, 0)))
        for (name, amount), price in zip(
            summary["buy"].items(), summary["prices"].values(), strict=True
        )
    ]


def choice_rows(summary: Summary) -> list[tuple[str, ...]]:
    return [
        (choice_name(row), *(figure(row[key]) for key in ("amount", "unit_cost", "cost")))
        for row in summary.get("choices", ())
    ]


def comparison_rows(summary: Summary) -> list[tuple[str, ...]]:
    sides, words = (summary["without"], summary["with"]), terms(summary)
    labels = {
        "mean": "Mean",
        "var_95": f"19 in 20 stay {words.within} (VaR 95%)",
        "cvar_95": f"{words.worst.capitalize()} 5% (CVaR 95%)",
    }
    rows = [
        (label, *(_with_interval(side, key) for side in sides)) for key, label in labels.items()
    ]
    return [*rows, ("No plan", *(percent(side["infeasible_share"]) for side in sides))]


def basis(summary: Summary) -> list[str]:
    """What the figures rest on."""
    risk, count = summary["risk"], f"{summary['count']:,}"
    words, aim = terms(summary), f"the mean {terms(summary).noun}"
    if risk:
        aim = f"{1 - risk:.0%} of {aim} and {risk:.0%} of that of the {words.worst} 5%"
    aim, better = (
        (f"most of {aim} less the spending", "above")
        if "maximize" in summary
        else (f"least spending plus {aim}", "below")
    )
    within = (
        "" if summary["budget"] is None else f", within a budget of {figure(summary['budget'])}"
    )
    futures = "cases" if summary["judged_on"] == "cases" else "samples"
    text = [
        f"The aim is the {aim}{within}. On the {count} {futures} that is "
        f"{summary['objective']:,.8g}, and no purchase gets {better} {summary['bound']:,.8g}."
    ]
    if summary["status"] != "optimal":
        text.append(f"The search stopped after {summary['rounds']:,} rounds, before the two met.")
    if "choices" in summary:
        text.append("'Without' has the choices that suit the base, and no options.")
    if futures == "samples":
        text.append(
            f"The {words.noun}s shown are from {count} other samples, "
            "with 95% confidence intervals."
        )
    return [*text, "The figures include the spending, and cover only futures that have a plan."]


def show_investment(summary: Summary) -> None:
    say(f"What to buy for {summary['model']}", "bold")
    say(" ".join(advice(summary)))
    if "with" in summary:
        show_table(
            "Open or bought", ("choice", "amount", "unit cost", "cost"), choice_rows(summary)
        )
        show_table("Purchase", ("option", "amount", "price", "spending"), purchase_rows(summary))
        show_table(
            terms(summary).noun.capitalize(),
            ("figure", "without", "with"),
            comparison_rows(summary),
        )
        say("\n" + " ".join(basis(summary)))


def render_investment(summary: Summary, costs: dict[str, tuple[Array, Array]]) -> str:
    from gpu_ctp._report import html

    parts: dict[str, Any] = {"advice": advice(summary)}
    if "with" in summary:
        curves = {f"{name.capitalize()} the purchase": curve for name, curve in costs.items()}
        parts |= {
            "purchases": purchase_rows(summary),
            "choices": choice_rows(summary),
            "comparison": comparison_rows(summary),
            "basis": basis(summary),
        }
        parts["curve"] = html.drawn("cumulative", curves, {}, "maximize" in summary)
    return html.render("investment.html.j2", summary=summary, **parts)
