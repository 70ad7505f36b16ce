"""Files as versions 2 to 4 were first written. They must never be regenerated."""

import json
import shutil
from pathlib import Path

import pytest

import gpu_ctp

STORED, CHAIN, SITES = (Path(__file__).with_name("stored") / f"version_{n}" for n in (2, 3, 4))


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_network_and_its_whole_plan_open(suffix):
    solved = gpu_ctp.read_model(STORED / f"model.{suffix}").solve()
    loaded = gpu_ctp.load_solution(STORED / f"solution.{suffix}")
    for solution in solved, loaded:
        assert solution.objective == pytest.approx(970)
        assert len(solution.lines()) == 11
        assert set(solution.shipments()["plant"]) == {"Sétif", "Jijel"}
    assert loaded.bound == pytest.approx(970)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_chain_and_its_plan_open(suffix):
    solved = gpu_ctp.read_model(CHAIN / f"model.{suffix}").solve()
    for solution in solved, gpu_ctp.load_solution(CHAIN / f"solution.{suffix}"):
        assert solution.objective == pytest.approx(5713.25)
        assert solution.shipments()["co2"].sum() == pytest.approx(1500)


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_model_with_choices_and_its_plan_open(suffix):
    solved = gpu_ctp.read_model(SITES / f"model.{suffix}").solve()
    for solution in solved, gpu_ctp.load_solution(SITES / f"solution.{suffix}"):
        assert solution.objective == pytest.approx(1100)
        assert solution.choices().equals(solved.choices())


@pytest.mark.parametrize("folder", [STORED / "run", CHAIN / "run", SITES / "run"], ids=list("234"))
def test_a_stress_run_opens_keeps_its_samples_and_resumes(folder, tmp_path):
    result = gpu_ctp.load_stress(folder)
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert result.summary["cost"]["mean"] == pytest.approx(summary["cost"]["mean"])
    assert result.sample(5).solve().objective == pytest.approx(result.samples["objective"][5])

    spec = json.loads((folder / "manifest.json").read_text("utf-8"))["spec"] | {"samples": 300}
    model, copy = (
        gpu_ctp.read_model(folder / "model.npz"),
        shutil.copytree(folder, tmp_path / "run"),
    )
    resumed = gpu_ctp.run_stress(spec, model, out=copy).samples["objective"].to_list()
    assert resumed[:40] == pytest.approx(result.samples["objective"].to_list())
    assert resumed == pytest.approx(gpu_ctp.run_stress(spec, model).samples["objective"].to_list())
