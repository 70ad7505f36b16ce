import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._backends.arrays import on_numpy
from gpu_ctp._model.families import draw
from tests.solver.hard_cases import CASES


def test_generated_batches_agree():
    report = gpu_ctp.validate(sample=2)
    assert report.ok and max(row["worst_gap"] for row in report.comparisons) < 1e-9
    assert {row["judge"] for row in report.comparisons} == {"highs", "reference", "certificate"}


def test_hard_cases_raise_no_false_alarm():
    assert (
        gpu_ctp.validate([gpu_ctp.Model(**problem) for problem, _ in CASES.values()]).disagreements
        == []
    )


def test_a_large_batch_is_sampled():
    report = gpu_ctp.validate(gpu_ctp.Model(**draw("shocks", (2, 2, 2, 2), 5000)), sample=7)
    assert {row["compared"] for row in report.comparisons} == {7}


@pytest.mark.parametrize(
    ("field", "factor"), [("objective", 1 + 1e-6), ("values", 0.5), ("duals", 0), ("status", None)]
)
def test_a_deliberately_wrong_answer_is_caught_and_saved(monkeypatch, tmp_path, field, factor):
    honest = on_numpy.solve

    def wrong(problem, options):
        results = honest(problem, options)
        array = getattr(results, field)
        array[2] = gpu_ctp.Status.INFEASIBLE if factor is None else array[2] * factor
        return results

    monkeypatch.setattr(on_numpy, "solve", wrong)
    problem = draw("loose", (2, 3, 2), 4)
    report = gpu_ctp.validate(gpu_ctp.Model(**problem), out=tmp_path)
    assert not report.ok
    assert {(own["backend"], own["problem"]) for own in report.disagreements} == {
        ("numpy", "model/2")
    }
    saved = gpu_ctp.read_model(report.disagreements[0]["saved"])
    np.testing.assert_array_equal(saved.arguments()["cost"], problem["cost"][2])
