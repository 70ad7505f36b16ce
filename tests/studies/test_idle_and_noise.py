"""A case, shock, option or flag that has no effect is named, and noise is not ranked."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gpu_ctp
from gpu_ctp import InputError, Model

pytestmark = [pytest.mark.usefixtures("faults"), pytest.mark.filterwarnings("error")]

MODEL = Model(
    [[1, 2], [4, np.inf], [3, 3]],
    [[10, 10, 0], [6, 6]],
    [[np.inf, np.inf], [5, 5], [0, 4]],
    senses=["<=", "=="],
    shortfall_cost=[None, 50],
    axes={"plant": ["A", "B", "C"], "city": ["X", "A"]},
)
WIDE = {"distribution": "uniform", "low": 0.5, "high": 1.5}


def edit(path, old, new):
    Path(path).write_text(Path(path).read_text("utf-8").replace(old, new), "utf-8")


def case(*rows):
    keys = "target", "plant", "city", "change", "value"
    return pl.DataFrame([{"scenario": "a"} | dict(zip(keys, row, strict=True)) for row in rows])


def test_scaling_a_capacity_that_is_unlimited_points_to_the_quantity():
    folder = Path("capacity_noop")
    with pytest.warns(UserWarning, match="row 2.*'A at half capacity'.*target 'quantity'"):
        gpu_ctp.run_scenarios(folder, folder / "changes.csv")
    with pytest.warns(UserWarning, match="'breakdown' changes nothing.*target 'quantity'"):
        gpu_ctp.run_stress(folder / "stress.toml")
    edit(folder / "changes.csv", ",capacity,", ",quantity,")
    edit(folder / "stress.toml", '"capacity"', '"quantity"')
    assert gpu_ctp.run_scenarios(folder, folder / "changes.csv").table["change"][1] == 500
    summary = gpu_ctp.run_stress(folder / "stress.toml", budget=1500).summary
    assert summary["budget"]["share"] == pytest.approx(0.31, abs=0.03)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("cost", "A", "X", "set", 1)], "nothing differs from the base in 'a'"),
        ([("cost", "A", "", "add", 2), ("cost", "A", "", "add", -2)], "nothing differs"),
        ([("quantity", "C", "", "scale", 2)], "scales only zeros"),
        ([("capacity", "A", "", "add", 2), ("cost", "", "", "add", 1)], "row 0.*unlimited already"),
        ([("cost", "C", "X", "set", 1)], "changes no open route"),
        ([("capacity", "B", "A", "set", 9)], "changes no open route"),
        ([("cost", "A", "", "add", 2)] * 2, "row 1: repeats row 0"),
    ],
)
def test_other_changes_without_effect(rows, message):
    with pytest.warns(UserWarning, match=message) as warned:
        gpu_ctp.run_scenarios(MODEL, case(*rows))
    assert len(warned) == 1


@pytest.mark.parametrize(
    "rows",
    [
        [("capacity", "A", "", "scale", 0)],
        [("capacity", "A", "", "set", 8), ("capacity", "A", "", "scale", 0.5)],
        [("quantity", "A", "", "set", 10), ("quantity", "", "X", "set", 7)],
        [
            ("cost", "C", "X", "set", 0),
            ("capacity", "C", "X", "set", 3),
            ("quantity", "C", "", "set", 3),
        ],
    ],
)
def test_changes_with_an_effect_get_no_warning(rows):
    assert gpu_ctp.run_scenarios(MODEL, case(*rows)).table["change"][1] != 0


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"factor": {"distribution": "lognormal", "sigma": 0}}, "always 1"),
        ({"factor": {"distribution": "event", "probability": 0, "value": 2}}, "always 1"),
        ({"target": "quantity", "where": {"plant": "C"}}, "only zeros"),
        ({"where": {"plant": "B", "city": "A"}}, "no open route"),
        ({"target": "capacity", "where": {"plant": ["A", "B"]}}, "nothing for 'A'.*unlimited"),
    ],
)
def test_other_shocks_without_effect(shock, message):
    with pytest.warns(UserWarning, match=f"'shock 1' changes .*{message}"):
        gpu_ctp.run_stress(
            {"shock": [{"target": "cost", "factor": WIDE} | shock]}, MODEL, samples=9
        )


def test_a_shock_may_close_an_unlimited_route_or_hit_what_is_bought():
    closing = {"distribution": "event", "probability": 0.5, "value": 0}
    shock = {"target": "capacity", "where": {"plant": "A"}, "factor": closing}
    assert gpu_ctp.run_stress({"shock": [shock]}, MODEL, samples=50).summary["cost"]["std"] > 0
    shock = {"target": "quantity", "where": {"plant": "C"}, "factor": WIDE}
    option = pl.DataFrame([{"option": "C", "target": "quantity", "plant": "C", "price": 0.1}])
    assert gpu_ctp.run_invest(MODEL, option, stress={"shock": [shock]}, samples=20).buy["C"] > 0


def test_outages_of_several_axes(cli):
    flags = "--each-outage", "plant", "--each-outage", "city"
    printed = json.loads(cli("scenarios", "capacity_noop", *flags, "--json").stdout)
    assert {row["name"][-1] for row in printed["results"][1:]} == {*"ABXY"}
    cli("export", "capacity_noop", "a.json", "--scenario", "without A", *flags)
    assert gpu_ctp.read_model("a.json").solve().objective == 2250
    names = gpu_ctp.run_scenarios(MODEL, each_outage=["plant", "city", "plant"]).solutions
    assert [name[8:] for name in names][1:] == ["plant A", "B", "C", "X", "city A"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve depots --out a.json --out b.json", "--out is given more than once"),
        ("solve depots --integer --fractional", "--integer/--fractional is given more"),
        ("stress stress.toml --samples 9 --samples 8", "--samples is given more than once"),
        ("solve depots --overwrite", "--overwrite changes nothing without --out"),
        ("solve depots --backend numpy --threads 2", "--threads changes nothing"),
        ("solve workbooks/matrix.xlsx --encoding cp1250", "--encoding changes nothing"),
        ("export depots m.json --tables tsv", "--tables tsv changes nothing"),
    ],
)
def test_no_flag_is_dropped_in_silence(cli, command, message):
    assert message in cli(*command.split()).stderr


def tornado(seed):
    """The cost is a product of the factors; the limit of 10 on plant B never binds."""
    shocks = [
        {"name": "none", "target": "quantity", "where": {"plant": "B"}, "factor": WIDE},
        {"name": "slight", "target": "cost", "factor": WIDE | {"low": 0.99, "high": 1.01}},
        {"name": "strong", "target": "cost", "factor": WIDE},
    ]
    return {"shock": shocks, "samples": 512, "seed": seed}


def test_a_tornado_ranks_only_what_stands_out_and_its_intervals_hold():
    runs = [gpu_ctp.run_stress(tornado(seed), MODEL).summary["tornado"] for seed in range(60)]
    assert all([bar["shock"] for bar in bars] == ["strong", "none", "slight"] for bars in runs)
    assert all([bar["rank"] for bar in bars] == [1, None, None] for bars in runs)
    base = MODEL.solve().objective
    for position, truth in enumerate([0.45 * base, 0, 0.009 * base]):
        ends = np.array([bars[position]["high_interval"] for bars in runs])
        assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) > 0.88
        assert np.ptp(ends, axis=1).max() < 0.2 * base


def test_the_report_shows_both():
    page = gpu_ctp.run_stress(tornado(0), MODEL, out="run").report.read_text("utf-8")
    assert page.count('class="interval"') == 2 and "noise of these samples: none, slight" in page


@pytest.mark.parametrize("spelling", ["./h.csv", "depots/../h.csv", "{}/h.csv"])
def test_one_history_under_two_spellings_keeps_its_rows_together(workdir, spelling):
    Path("h.csv").write_text("a,b\n1,1\n2,2\n4,4\n", "utf-8")
    shocks = [
        {"name": name, "target": "cost", "factor": {"distribution": "history", "file": file}}
        for name, file in (("a", "h.csv"), ("b", spelling.format(workdir)))
    ]
    samples = gpu_ctp.run_stress({"shock": shocks}, MODEL, samples=99, out="run").samples
    assert (samples["factor a"] == samples["factor b"]).all() and samples[
        "factor a"
    ].n_unique() == 3
    assert gpu_ctp.load_stress("run").sample(7).solve().objective == samples["objective"][7]


def invest(folder):
    return gpu_ctp.run_invest(folder, f"{folder}/options.csv", scenarios=f"{folder}/changes.csv")


def test_a_unit_of_an_option_buys_one_unit():
    with pytest.raises(InputError, match="row 3: enlarges the same as row 2"):
        invest("option_row_twice")
    edit("option_row_twice/options.csv", "100\nmore,quantity,P,2,100", "100")
    assert invest("option_row_twice").objective == pytest.approx(22.4)
    model = Model([[1, 9], [9, 9]], [[9, 9], [4, 0]], [[0, 0], [0, 0]], senses=["<=", "=="])
    rows = [{"axis_0": "0", "axis_1": None}, {"axis_0": None, "axis_1": "0"}]
    options = pl.DataFrame(
        [{"option": "o", "target": "capacity", "price": 99} | row for row in rows]
    )
    found = gpu_ctp.run_invest(
        model, options, stress={"shock": [{"target": "cost", "factor": WIDE}]}, samples=5
    )
    assert found.buy["o"] == pytest.approx(2)  # a unit on each of the city's two routes


def test_a_case_without_any_chance_is_named():
    with pytest.warns(UserWarning, match="probability is 0: 's0'"):
        invest("invest_free_option")
