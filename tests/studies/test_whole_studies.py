"""Whole numbers in models, files, commands, what-if cases and stress tests."""

import json

import highspy
import numpy as np
import polars as pl
import pytest

import gpu_ctp
from bench.highs_judge import highs_answer
from gpu_ctp import Model, Status
from gpu_ctp._model.families import draw_whole

BATCH = draw_whole("loose", (3, 3, 3, 3), 20)
FIRST = int(
    np.argmax(
        gpu_ctp.solve(**BATCH).objective - gpu_ctp.solve(**BATCH | {"integer": False}).objective
    )
)
MODEL = Model(
    BATCH["cost"][FIRST],
    [own[FIRST] for own in BATCH["margins"]],
    BATCH["capacity"][FIRST],
    integer=True,
)
WHOLE, FRACTIONAL = (MODEL.solve(integer=own).objective for own in (True, False))


@pytest.mark.parametrize("name", ["m.json", "m.npz", "m.xlsx", "m"])
def test_every_format_keeps_it(tmp_path, name):
    gpu_ctp.write_model(MODEL, tmp_path / name)
    model = gpu_ctp.read_model(tmp_path / name)
    assert model.integer and model.solve().objective == WHOLE > FRACTIONAL
    assert gpu_ctp.solve(**model.arguments()).objective == WHOLE


def test_mps_marks_the_routes_as_whole(tmp_path):
    gpu_ctp.write_model(Model(**MODEL.arguments() | {"capacity": None}), tmp_path / "m.mps")
    highs = highspy.Highs()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / "m.mps"))
    highs.run()
    assert set(highs.getLp().integrality_) == {highspy.HighsVarType.kInteger}
    assert highs.getObjectiveValue() == pytest.approx(
        gpu_ctp.solve(**MODEL.arguments() | {"capacity": None}).objective
    )


def test_a_column_may_ask_for_it_on_some_routes():
    routes = pl.DataFrame({"a": ["x", "y"], "b": "z", "cost": [1, 3], "integer": ["yes", None]})
    limits = pl.DataFrame({"a": [None], "b": ["z"], "quantity": [2.5]})
    assert gpu_ctp.model_from_frames(routes, limits).solve().plan().ravel().tolist() == [2, 0.5]


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_saved_solution_keeps_its_search(tmp_path, suffix):
    solution = gpu_ctp.solve(**draw_whole("freight", (3, 3, 3, 3), 60), max_nodes=1)
    assert {Status.OPTIMAL, Status.ITERATION_LIMIT} <= set(solution.status.tolist())
    (path,) = gpu_ctp.save_solution(solution, tmp_path / f"s.{suffix}")
    loaded = gpu_ctp.load_solution(path)
    np.testing.assert_equal(
        (loaded.plan(), loaded.bound, loaded.nodes),
        (solution.plan(), solution.bound, solution.nodes),
    )


def test_solve_says_what_wholeness_costs_and_points_to_it(cli):
    gpu_ctp.write_model(Model(**MODEL.arguments() | {"integer": False}), "m.json")
    assert "--integer" in cli("solve", "m.json").stdout
    text = cli("solve", "m.json", "--integer", "--out", "plan.xlsx").stdout
    assert f"costs {WHOLE - FRACTIONAL:.2f}".rstrip(".0") in text and "shadow" not in text
    (result,) = json.loads(cli("solve", "m.json", "--integer", "--json").stdout)["results"]
    assert (result["objective"], result["bound"], result["fractional"]) == (WHOLE, WHOLE, False)
    assert (
        "No whole plan was found"
        in cli("solve", "m.json", "--integer", "--max-nodes", 1, status=1).stdout
    )


def test_a_scaled_quantity_is_rounded_and_the_other_totals_follow_in_whole_numbers():
    change = {
        "scenario": "more",
        "target": "quantity",
        "axis_1": "0",
        "change": "scale",
        "value": 1.037,
    }
    cases = gpu_ctp.run_scenarios(MODEL, pl.DataFrame([change]), balance="axis_1")
    lines = cases.solutions["more"].lines()
    assert lines["quantity"][3] == round(1.037 * BATCH["margins"][1][FIRST, 0])
    assert (lines["quantity"] % 1 == 0).all() and (cases.moved["quantity"] % 1 == 0).all()
    assert cases.table["objective"][0] == WHOLE and cases.table["status"][1] == "optimal"


def test_stress_samples_are_whole_balanced_and_right(cli):
    spec = gpu_ctp.write_example("shocked") / "stress.toml"
    assert (
        "whole numbers"
        in cli("stress", spec, "--integer", "--samples", 300, "--out", "run").stdout.lower()
    )
    result = gpu_ctp.load_stress("run")
    assert result.summary["optimal"] > 250 and result.summary["unsolved"] == 0
    assert result.summary[
        "base_wholeness_cost"
    ] >= 0 and "no shadow prices" in result.report.read_text("utf-8")
    fractional = gpu_ctp.run_stress(spec, samples=300)
    for index in range(3):
        sample, twin = result.sample(index).arguments(), fractional.sample(index).arguments()
        assert sample["integer"] and sample["margins"][1].sum() == sample["margins"][3].sum()
        np.testing.assert_array_equal(sample["margins"][1], twin["margins"][1].round())
        status, objective = highs_answer(sample)
        assert status != Status.OPTIMAL or result.samples["objective"][index] == pytest.approx(
            objective
        )
    assert "another spec" in cli("stress", spec, "--samples", 300, "--out", "run", status=2).stderr


def test_validate_has_a_mip_solver_and_the_reference_judge(monkeypatch):
    model = Model(**draw_whole("tight", (2, 3, 2, 2), 4))
    report = gpu_ctp.validate(model)
    assert report.ok and {own["judge"] for own in report.comparisons} == {
        "highs",
        "reference",
        "certificate",
    }
    monkeypatch.setattr(
        "gpu_ctp._core.whole.cost_of_plan", lambda data, plan: (np.zeros(1), np.ones(1))
    )
    assert not gpu_ctp.validate(model, backend="numpy").ok
