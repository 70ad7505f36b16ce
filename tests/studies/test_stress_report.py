"""The page that a stress run writes."""

import typing

import pytest

import gpu_ctp
from gpu_ctp._report.wording import figure


@pytest.fixture
def result(workdir):
    spec = gpu_ctp.write_example("model") / "stress.toml"
    spec.write_text(
        spec.read_text("utf-8").replace("diesel", "дизель 柴油 $x$ <b>"), encoding="utf-8"
    )
    return gpu_ctp.run_stress(spec, samples=600, budget=120_000, out="run")


@pytest.mark.filterwarnings("error")
def test_names_in_any_script_stay_text(result):
    page = result.report.read_text(encoding="utf-8")
    assert "дизель 柴油 $x$ &lt;b&gt;" in page and page.count("<svg") == 4


def test_the_charts_mark_the_summary_s_figures(result):
    page, cost = result.report.read_text(encoding="utf-8"), result.summary["cost"]
    marks = {
        "Base": result.summary["base_objective"],
        "VaR 95%": cost["var_95"],
        "CVaR 95%": cost["cvar_95"],
        "Budget": 120_000,
    }
    for label, value in marks.items():
        assert page.count(f">{label} {figure(value)}</text>") == 2


def test_the_type_hints_of_run_stress_resolve():
    assert typing.get_type_hints(gpu_ctp.run_stress)["return"] is gpu_ctp.StressResult
