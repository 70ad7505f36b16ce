"""Cases, stress tests and purchases on models with choices."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench import design_soak
from gpu_ctp import InputError, Limit, Model

pytestmark = pytest.mark.usefixtures("workdir")

#: Only the near depot opens for these demands, at a cost of 20 + 4 + 12.
DEPOTS = Model(
    [[1, 3], [4, 1]],
    [None, [4, 4]],
    limits=[Limit((0,), 9, "<=", fixed_cost=[20, 25])],
    shortfall_cost=[None, 50],
    axes={"depot": ["near", "far"], "town": ["A", "B"]},
)
CASES = pl.DataFrame(
    {
        "scenario": ["boom", "dear"],
        "target": ["quantity", "fixed_cost"],
        "depot": [None, "near"],
        "town": ["B", None],
        "change": "set",
        "value": [8, 40],
        "probability": [0.3, 0.1],
    }
)
SWING = {"distribution": "uniform", "low": 0.3, "high": 2}
SPEC = {"samples": 600, "shock": [{"target": "quantity", "per": "town", "factor": SWING}]}


def costs(cases):
    return dict(cases.table.select("name", "objective").rows())


def test_cases_choose_afresh_or_keep_the_choices(backend):
    afresh = gpu_ctp.run_scenarios(DEPOTS, CASES, backend=backend)
    assert costs(afresh) == {"base": 36, "boom": 45 + 4 + 8, "dear": 25 + 16 + 4}
    assert dict(afresh.choices.select("name", "share").rows()) == pytest.approx(
        {"depot near": 0.9, "depot far": 0.4}
    )
    held = gpu_ctp.run_scenarios(DEPOTS, CASES, keep="base", backend=backend)
    assert costs(held) == {"base": 36, "boom": 20 + 4 + 15 + 3 * 50, "dear": 56}


@pytest.mark.parametrize("keep", [None, "base"])
def test_a_stress_test_counts_the_choices_of_its_samples(keep):
    result = gpu_ctp.run_stress(SPEC | {"samples": 60}, DEPOTS, keep=keep)
    samples = [result.sample(index).solve() for index in range(60)]
    assert result.samples["objective"].to_list() == pytest.approx([s.objective for s in samples])
    made = pl.concat(sample.choices() for sample in samples)
    for name, share, cost in result.choices.select("name", "share", "mean_cost").rows():
        own = made.filter(pl.col("name") == name)
        assert (share, cost) == pytest.approx((len(own) / 60, own["cost"].sum() / 60))
    assert (0 < result.choices["share"].min() < 1) == (keep is None)


def test_a_run_has_the_same_bits_in_any_chunks_and_opens_again(needs_kernel):
    whole = gpu_ctp.run_stress(SPEC, DEPOTS)
    gpu_ctp.run_stress(SPEC | {"samples": 300}, DEPOTS, out="run", chunk_size=256)
    gpu_ctp.run_stress(SPEC, DEPOTS, out="run", chunk_size=256)
    loaded = gpu_ctp.load_stress("run")
    assert loaded.samples.equals(whole.samples) and loaded.choices.equals(whole.choices)
    assert "depot far" in Path("run/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="overwrite"):
        gpu_ctp.run_stress(SPEC, DEPOTS, out="run", keep="base")


def test_highs_gives_the_same_samples():
    ours, theirs = (
        gpu_ctp.run_stress(SPEC | {"samples": 8}, DEPOTS, backend=own) for own in ("auto", "highs")
    )
    np.testing.assert_allclose(ours.samples["objective"], theirs.samples["objective"])
    assert theirs.summary["bound_by"] == "HiGHS" and "bound_by" not in ours.summary


def test_a_purchase_chooses_once_for_all_futures():
    found = gpu_ctp.run_invest(DEPOTS, scenarios=CASES)
    assert {own["name"] for own in found.choices} == {"depot near", "depot far"}
    assert found.objective == pytest.approx(45 + 0.6 * 8 + 0.3 * 12 + 0.1 * 28)
    assert gpu_ctp.run_invest(DEPOTS).objective == pytest.approx(36)


def test_a_purchase_where_the_base_alone_has_no_plan():
    model = Model(**DEPOTS.arguments() | {"shortfall_cost": None, "margins": [None, [10, 10]]})
    more = pl.DataFrame({"option": ["more"], "target": "quantity", "axis_0": "1", "price": 1})
    found = gpu_ctp.run_invest(model, more.with_columns(most=5, fixed_cost=7))
    # The far depot takes on one unit for each town.
    assert found.buy == pytest.approx({"more": 2})
    assert found.objective == pytest.approx(45 + 7 + 2 + 9 + 4 + 10)


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_designs_match_highs_on_the_extensive_form(first):
    assert [*filter(None, map(design_soak.fault_of, range(first, first + 25)))] == []


def test_the_choices_of_a_purchase_can_be_kept(cli):
    gpu_ctp.write_model(DEPOTS, "two")
    CASES.write_csv("cases.csv")
    assert "depot far" in cli("invest", "two", "--scenarios", "cases.csv", "--out", "b.json").stdout
    held = json.loads(cli("solve", "two", "--keep", "b.json", "--json").stdout)
    assert held["results"][0]["objective"] == 45 + 8
    assert "opens depot far" in cli("scenarios", "two", "cases.csv", "--out", "c.csv").stdout
    assert len(pl.read_csv("c-choices.csv")) == 2


def test_validate_judges_choices(cli):
    cli("validate", "sites")
