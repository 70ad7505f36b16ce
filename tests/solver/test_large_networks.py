"""Networks large enough for the inverse to drift and be rebuilt along the way."""

import pytest

import gpu_ctp
from bench.highs_judge import highs_answer
from gpu_ctp._model.families import draw
from tests.checks import assert_proved


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_a_rebuilt_inverse_loses_no_progress(needs_kernel, no_rescue, seed):
    problem = draw("lanes", (12, 80, 3, 8), 1, seed)
    lines = sum(limit["quantity"].size for limit in problem["limits"])
    solution = gpu_ctp.solve(**problem, backend="cpu", max_iterations=2 * lines)
    assert_proved(problem, solution)
    assert solution.objective[0] == pytest.approx(highs_answer(problem)[1], 1e-9)
