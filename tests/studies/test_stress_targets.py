"""Each cost, capacity and quantity is multiplied by exactly its own draws, in the spec's order."""

import numpy as np
import pytest

from gpu_ctp._studies.stress import targets
from gpu_ctp._studies.stress.targets import Target


@pytest.mark.parametrize("is_grouped", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_the_factors_have_the_bits_of_a_plain_product(seed, is_grouped, monkeypatch):
    monkeypatch.setattr(targets, "_AT_ONCE", 100)
    rng = np.random.default_rng(seed)
    drivers, shape = rng.lognormal(0, 1, (37, 6)), (rng.integers(1, 5), rng.integers(1, 40))
    column_of = np.where(rng.random(shape) < seed / 19, rng.integers(0, 6, shape), -1)
    expected = np.ones((len(drivers), shape[1]))
    for columns in column_of:
        expected *= np.where(columns < 0, 1, drivers[:, columns])

    target = Target.of_columns(column_of, is_grouped)
    np.testing.assert_array_equal(target.factors(drivers)[:, target.group_of], expected)
