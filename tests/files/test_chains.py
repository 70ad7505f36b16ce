"""The tables of a supply chain, and the other formats that carry one."""

import json
import tracemalloc
from pathlib import Path

import highspy
import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench.chain_kinds import CHAIN_KINDS
from bench.company import EXAMPLE, numbered, write_company
from gpu_ctp import InputError, Model, model_from_frames, write_model
from tests import chain
from tests.chain import edited, judged, tables
from tests.files.test_networks import FORMATS, edit, objective

pytestmark = [pytest.mark.usefixtures("workdir"), pytest.mark.filterwarnings("error")]


@pytest.mark.parametrize(("folder", "cost"), [("chain", 3136.75), ("co2_cap", 560)])
def test_tables_state_these_models(folder, cost):
    assert objective(folder) == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(12))
def test_any_numbers_in_any_order_mean_what_the_judge_reads(seed):
    rng = np.random.default_rng(seed)
    routes, limits = tables(profit=seed % 2)
    routes = routes.with_columns(
        pl.col(name) * rng.uniform(0.6, 1.2, len(routes))
        for name in ("cost_freight", "capacity", "yield", "tonnes", "co2")
    )
    limits = limits.with_columns(pl.col("quantity") * rng.uniform(0.7, 1.3, len(limits)))
    shuffled = (own.sample(fraction=1, shuffle=True, seed=seed) for own in (routes, limits))
    found = model_from_frames(*shuffled).solve().objective
    assert found == pytest.approx(judged(routes, limits))


def test_the_example_is_the_company_that_the_benchmark_grows():
    folder = gpu_ctp.write_example("example", kind="chain")
    write_company(Path("made"), EXAMPLE)
    routes, limits = (
        pl.read_csv(f"made/{name}.csv", infer_schema_length=None) for name in ("routes", "limits")
    )
    rents = dict(zip(EXAMPLE.depots, EXAMPLE.rents, strict=True))
    limits = limits.filter(pl.col("fixed_cost").is_null())
    costs = [
        judged(edited(routes, "capacity", 0, **{"from": closed}), limits) - rents.get(closed, 0)
        for closed in ("none", *rents)
    ]
    assert objective(folder) == pytest.approx(np.nanmin(costs) + sum(rents.values()))


def test_results_total_the_parts_and_the_measures():
    solution = gpu_ctp.read_model("chain").solve()
    shipments, lines = solution.shipments(), solution.lines()
    parts = shipments.select(pl.sum_horizontal("cost_making", "cost_freight", "cost_storage"))
    np.testing.assert_allclose(parts.to_series(), shipments["cost"])
    assert shipments["co2"].sum() == pytest.approx(lines.filter(name="co2")["used"].item())
    assert "co2 1,500" in solution.explain()


@pytest.mark.parametrize("profit", [False, True])
@pytest.mark.parametrize("path", FORMATS)
def test_a_chain_comes_back_whole(path, profit):
    model = chain.model(profit)
    write_model(model, path)
    before, after = model.solve(), gpu_ctp.read_model(path).solve()
    assert after.explain() == before.explain()
    assert after.lines().equals(before.lines()) and after.shipments().equals(before.shipments())


@pytest.mark.parametrize("path", ["plan.json", "plan.npz"])
def test_a_solution_comes_back_whole(path):
    before = chain.model(profit=True).solve()
    gpu_ctp.save_solution(before, path)
    after = gpu_ctp.load_solution(path)
    assert after.objective == before.objective and after.explain() == before.explain()
    assert after.shipments().equals(before.shipments())


def test_only_a_model_that_needs_it_is_version_3():
    for folder, version in ("chain", 3), ("network", 2):
        write_model(gpu_ctp.read_model(folder), f"{folder}.json")
        assert json.loads(Path(f"{folder}.json").read_text("utf-8"))["gpu_ctp_model"] == version


@pytest.mark.parametrize("kind", ["everyday weights", "decimal yields"])
@pytest.mark.parametrize("seed", range(4))
def test_arrays_with_weights_keep_their_optimum_in_files(kind, seed):
    model = Model(**CHAIN_KINDS[kind](np.random.default_rng(seed), (1, 3, 4, 2)).problem)
    expected, highs = pytest.approx(model.solve().objective), highspy.Highs()
    for path in "m.json", "m.npz":
        write_model(model, path)
        assert objective(path) == expected
    assert gpu_ctp.solve(**model.arguments()).objective == expected
    write_model(model, "m.mps")
    highs.silent(), highs.readModel("m.mps"), highs.run()
    assert highs.getObjectiveValue() == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("limits", ",co2,", ",c02,", r"limits.csv.*row 13.*'c02'.*did you mean 'co2'"),
        ("limits", "Paris DC,", "Pari DC,", r"limits.csv.*row 3.*'Pari DC'.*'Paris DC'"),
        ("routes", "4,3,,,,1,5", "4,3,,,,1,inf", r"routes.csv.*row 2.*co2.*finite"),
        ("routes", "4,3,,,,1,5", "4,3,,,,1,lots", r"routes.csv.*row 2.*co2.*'lots'"),
        ("routes", "4,3,,,,1,5", "4,3,,,-1,1,5", r"routes.csv.*row 2.*yield.*share"),
        ("routes", "to_period", "to_periode", r"routes.csv.*did you mean 'to_period'"),
    ],
)
def test_a_mistake_is_refused_with_its_place(name, old, new, message):
    edit(f"chain/{name}.csv", old, new)
    with pytest.raises(InputError, match=message):
        gpu_ctp.read_model("chain")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("routes", "May,June", "May,Juen", r"routes.csv.*row \d+.*to_period.*'Juen'.*'June'"),
        ("routes", "water,May,,4,3", "water,Mai,,4,3", r"routes.csv, row 2.*'Mai'.*arrives.*'May'"),
        ("limits", "*,,,,*,*,", "*,,,,,*,", r"limits.csv.*row 2.*turn one product into another"),
        ("limits", ",,,,,,co2,at most,1500,,\n", "", r"'co2'.*no limit"),
    ],
)
def test_a_likely_mistake_is_warned_of(name, old, new, message):
    edit(f"chain/{name}.csv", old, new)
    with pytest.warns(UserWarning) as caught:
        gpu_ctp.read_model("chain")
    assert any(pl.Series([str(own.message) for own in caught]).str.contains(message))


def test_a_hub_without_a_row_is_warned_of():
    routes, limits = tables()
    with pytest.warns(UserWarning) as caught:
        model_from_frames(routes, limits.filter(pl.col("at").is_null()).drop("at"))
    assert any("'Paris DC'" in str(own.message) and "sends" in str(own.message) for own in caught)


def test_a_revenue_beside_a_plain_cost_is_a_measure():
    routes = pl.read_csv("co2_cap/routes.csv").with_columns(revenue=99)
    with pytest.warns(UserWarning, match="To plan for profit"):
        model = model_from_frames(routes, pl.read_csv("co2_cap/limits.csv"))
    assert not model.maximize and model.solve().objective == pytest.approx(560)


def test_what_cannot_be_served_is_named():
    routes, limits = tables()
    routes = edited(routes, "capacity", 0.0, to="Reims", product="juice", period="June")
    text = model_from_frames(routes, limits.drop("shortfall_cost")).solve().explain()
    assert text.startswith("Infeasible") and all(own in text for own in ("Reims", "juice", "June"))


def test_a_depot_that_cannot_pass_on_its_stock_is_named():
    routes, limits = tables()
    text = model_from_frames(routes, edited(limits, "quantity", -5000.0, at="Paris DC")).solve()
    assert all(own in text.explain() for own in ("Infeasible", "Paris DC", "water", "May"))


def test_a_company_never_becomes_a_dense_array():
    write_company(Path("large"), numbered(6, 4, 40, 5))
    tracemalloc.start()
    model = gpu_ctp.read_model("large")
    model.solve().shipments(), write_model(model, "large.npz"), gpu_ctp.read_model("large.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod([len(members) for members in model.axes.values()]) * 3
