"""Assertions and data that several test files share."""

import numpy as np

from bench.certificates import wrong_certificates
from bench.highs_judge import disagreements
from gpu_ctp import Status

TWOS = (2, 2, 2, 2)

#: Fadel and Zitouni (2026), section 4.1.1.
EXAMPLE_2026 = {
    "cost": np.reshape([5, 4, 3, 11, 21, 8, 7, 1, 18, 4, 8, 24, 36, 7, 42, 18], TWOS),
    "margins": [[40, 40], [35, 45], [20, 60], [40, 40]],
    "capacity": np.reshape([88, 71, 86, 18, 5, 14, 114, 71, 22, 7, 120, 200, 52, 66, 44, 12], TWOS),
}
#: Fadel and Zitouni (2023), section 3.1.2.
EXAMPLE_2023 = {
    "cost": np.reshape([14, 28, 40, 21, 71, 24, 41, 12, 76, 24, 67, 84, 42, 77, 71, 1], TWOS),
    "margins": [[8, 2], [8, 2], [7, 3], [7, 3]],
}


def assert_proved(problem, solution):
    assert np.all(solution.status <= Status.UNBOUNDED)
    assert wrong_certificates(problem, solution).tolist() == []


def assert_right(problem, solution):
    assert_proved(problem, solution)
    assert disagreements(problem, solution) == []


def assert_same_bits(one, other):
    for name in "status", "objective", "iterations":
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    np.testing.assert_array_equal(one.plan(), other.plan())
    np.testing.assert_equal(one.duals, other.duals)
