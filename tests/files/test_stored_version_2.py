"""Files as this format was first written. They must never be regenerated."""

import json
from pathlib import Path

import pytest

import gpu_ctp

STORED = Path(__file__).with_name("stored") / "version_2"


@pytest.mark.parametrize("suffix", ["json", "npz"])
def test_a_network_and_its_whole_plan_open(suffix):
    solved = gpu_ctp.read_model(STORED / f"model.{suffix}").solve()
    loaded = gpu_ctp.load_solution(STORED / f"solution.{suffix}")
    for solution in solved, loaded:
        assert solution.objective == pytest.approx(970)
        assert len(solution.lines()) == 11
        assert set(solution.shipments()["plant"]) == {"Sétif", "Jijel"}
    assert loaded.bound == pytest.approx(970)


def test_a_stress_run_opens_and_keeps_its_samples():
    result = gpu_ctp.load_stress(STORED / "run")
    summary = json.loads((STORED / "run" / "summary.json").read_text("utf-8"))
    assert result.summary["cost"]["mean"] == pytest.approx(summary["cost"]["mean"])
    assert result.sample(5).solve().objective == pytest.approx(result.samples["objective"][5])
