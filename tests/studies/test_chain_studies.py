"""Studies of a supply chain, against a judge that is given the tables with the change made."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench.extensive_form import solve_extensive_form, stacked
from gpu_ctp import InputError, model_from_frames, write_model
from gpu_ctp._studies.stress.run import make_sampler
from tests import chain
from tests.chain import SHOCKS, edited, judged, tables

both = pytest.mark.parametrize("profit", [False, True])
COSTS = "cost_making", "cost_freight", "cost_storage"


def scaled(table, columns, factor, **where):
    for column in columns:
        table = edited(table, column, pl.col(column) * factor, **where)
    return table


def case(model, **change):
    found = gpu_ctp.run_scenarios(model, pl.DataFrame([{"scenario": "case", **change}]))
    return found.table.filter(name="case")["objective"].item()


@both
@pytest.mark.parametrize(
    ("target", "columns", "where"),
    [
        ("cost_freight", ["cost_freight"], {"mode": "truck"}),
        ("cost", COSTS, {"from": "Lille"}),
        ("co2", ["co2"], {"mode": "truck"}),
        ("yield", ["yield"], {"mode": "-"}),
        ("capacity", ["capacity"], {"mode": "-"}),
    ],
)
def test_a_change_touches_only_its_target(profit, target, columns, where):
    routes, limits = tables(profit)
    expected = judged(scaled(routes, columns, 0.1, **where), limits)
    assert expected != pytest.approx(judged(routes, limits))
    found = case(chain.model(profit), target=target, change="scale", value=0.1, **where)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "line",
    [
        {"measure": "co2"},
        {"at": "Paris DC", "product": "water", "period": "May"},
        {"measure": "tonnes", "mode": "rail", "period": "*"},
    ],
)
def test_at_and_measure_name_a_line(line):
    routes, limits = tables()
    found = case(chain.model(), target="quantity", change="scale", value=0.1, **line)
    assert found == pytest.approx(judged(routes, scaled(limits, ["quantity"], 0.1, **line)))
    assert found > 3136.76


def test_an_unknown_target_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"'cost_frieght'.*'cost_freight'"):
        case(chain.model(), target="cost_frieght", change="scale", value=2)


@both
def test_an_outage_closes_both_ends(profit):
    routes, limits = tables(profit)
    found = gpu_ctp.run_scenarios(chain.model(profit), each_outage="at")
    for end in "from", "to":
        routes = edited(routes, "capacity", 0.0, **{end: "Paris DC"})
    expected = judged(routes, edited(limits, "quantity", 0.0, at="Paris DC"))
    assert found.solutions["without Paris DC"].objective == pytest.approx(expected)


@both
@pytest.mark.parametrize("target", ["cost_freight", "cost", "co2", "yield", "tonnes"])
def test_a_shock_touches_only_its_target(profit, target, backend):
    factor = {"distribution": "discrete", "values": [0.7, 1.1]}
    spec = {"samples": 12, "shock": [{"name": "it", "target": target, "factor": factor}]}
    samples = gpu_ctp.run_stress(spec, chain.model(profit), backend=backend).samples
    routes, limits = tables(profit)
    assert samples["factor it"].n_unique() == 2
    for value, objective in samples.select("factor it", "objective").iter_rows():
        shocked = scaled(routes, COSTS if target == "cost" else [target], value)
        assert objective == pytest.approx(judged(shocked, limits))


@both
def test_a_stored_run_opens_and_its_samples_are_models(profit, tmp_path):
    spec = {"samples": 300, "shock": SHOCKS}
    made = gpu_ctp.run_stress(spec, chain.model(profit), out=tmp_path / "run")
    loaded = gpu_ctp.load_stress(tmp_path / "run")
    assert loaded.samples.equals(made.samples)
    np.testing.assert_equal(loaded.summary["cost"], made.summary["cost"])
    for index in 0, 299:
        write_model(loaded.sample(index), tmp_path / f"{index}")
        expected = pytest.approx(made.samples["objective"][index])
        assert gpu_ctp.read_model(tmp_path / f"{index}").solve().objective == expected


def test_the_worst_of_a_profit_is_its_lowest():
    result = gpu_ctp.run_stress({"samples": 400, "shock": SHOCKS}, chain.model(True), budget=4000)
    profits, figures = result.samples["objective"].sort(), result.summary["profit"]
    assert figures["cvar_95"] == pytest.approx(profits[:20].mean())
    assert figures["cvar_95"] < figures["var_95"] < figures["mean"]
    assert result.summary["budget"]["share"] == (profits < 4000).mean()


def test_every_report_of_a_profit_speaks_of_profit(cli):
    write_model(chain.model(True), "sales")
    Path("cases.csv").write_text(
        "scenario,target,change,value,probability\nup,revenue,scale,2,0.1\ndown,revenue,scale,0.5,0.1",
        "utf-8",
    )
    Path("options.csv").write_text("option,target,measure,price\ncredits,quantity,co2,0.1", "utf-8")
    Path("spec.toml").write_text(
        'model = "sales"\nsamples = 200\n[[shock]]\nname = "prices"\ntarget = "revenue"\n'
        'factor = { distribution = "uniform", low = 0.5, high = 1.5 }',
        "utf-8",
    )
    ranked = cli("scenarios", "sales", "cases.csv").stdout
    assert ranked.index("down") < ranked.index("\nup")
    texts = [
        ranked,
        cli("solve", "sales", "--sensitivity").stdout,
        cli("stress", "spec.toml", "--out", "run", "--budget", 3000).stdout,
        cli("invest", "sales", "options.csv", "--stress", "spec.toml", "--out", "buy.html").stdout,
        *(Path(name).read_text("utf-8") for name in ("run/report.html", "buy.html")),
    ]
    for text in texts:
        assert "profit" in text.lower()
        assert not re.findall(
            r"(?i).{0,30}(?:(?<!reduced )\bcosts?\b(?![_\"])|dearest|cheapest).{0,30}", text
        )


OPTIONS = [
    {"target": "quantity", "measure": "co2"},
    {"target": "quantity", "from": "Lille", "period": "*"},
    {"target": "quantity", "mode": "rail", "period": "*", "measure": "tonnes"},
    {"target": "capacity", "from": "Paris DC", "to": "Paris DC"},
]


@pytest.mark.parametrize("seed", range(8))
def test_a_purchase_matches_highs_on_the_extensive_form(seed):
    profit, is_priced, risk = seed % 2, seed // 2 % 2, seed // 4 * 0.5
    routes, limits = tables(profit)
    limits = limits if is_priced else limits.drop("shortfall_cost")
    spec = {"samples": 30, "seed": seed, "shock": SHOCKS}

    def futures(target=None, **where):
        own = routes, limits
        if target == "quantity":
            own = routes, edited(limits, target, pl.col(target) + 1, **where)
        elif target:
            own = edited(routes, target, pl.col(target) + 1, **where), limits
        sampler = make_sampler(spec, model_from_frames(*own))
        return stacked([sampler.sample(index).arguments() for index in range(30)])

    price, most = np.array([0.2, 4, 0.5, 1]), np.full(4, np.inf)
    enlarged = [futures(**own) for own in OPTIONS]
    expected, _ = solve_extensive_form(
        futures(), enlarged, np.full(30, 1 / 30), price, most, risk=risk
    )
    options = pl.DataFrame(OPTIONS).with_columns(option=pl.Series(list("abcd")), price=price)
    found = gpu_ctp.run_invest(model_from_frames(routes, limits), options, stress=spec, risk=risk)
    assert found.status == "optimal" and any(found.buy.values())
    assert found.objective == pytest.approx(-expected if profit else expected, rel=1e-6)
