"""The kernel may number a network's lines in its own way, and no result may show it."""

import numpy as np
import pytest

import gpu_ctp
from bench.network_kinds import totals
from gpu_ctp import Status
from gpu_ctp._backends.fused.layout import layout_for
from gpu_ctp._core.inputs import parse_problem
from tests.checks import assert_right

SHAPE = (8, 8, 2, 3)  # plant, city, vehicle, product


def network(kind, batch=6):
    rng = np.random.default_rng(5)
    plan = rng.integers(0, 4, (batch, *SHAPE)) * 1.0
    supply, demand = ({"axes": axes, "quantity": totals(plan, axes)} for axes in [(0, 3), (1, 3)])
    fleet = {"axes": (2,), "quantity": totals(plan, (2,)) + 5, "sense": "<="}
    problem = {"cost": rng.uniform(1, 50, plan.shape), "capacity": plan + 2, "margins": [None] * 4}
    if kind == "mixed":
        supply["sense"] = rng.choice(["<=", ">=", "=="], (8, 3)).tolist()
        demand["shortfall_cost"] = np.where(rng.random((8, 3)) < 0.5, 12, np.inf)
        demand["where"] = rng.random((8, 3)) < 0.9
        problem["minimum"] = plan * (rng.random(plan.shape) < 0.1)
    problem["capacity"][-1, :, :2, :, 1] = 0
    problem["limits"] = [supply, demand, fleet]
    assert "number_of_line" in layout_for(parse_problem(**problem)).tables
    return problem


@pytest.mark.parametrize("method", ["dual", "vogel4"])
@pytest.mark.parametrize("kind", ["tied", "mixed"])
def test_plans_duals_and_rays_are_by_the_caller_s_lines(needs_kernel, no_rescue, kind, method):
    problem = network(kind)
    solution = gpu_ctp.solve(**problem, backend="cpu", method=method)
    assert solution.status.tolist() == [Status.OPTIMAL] * 5 + [Status.INFEASIBLE]
    assert_right(problem, solution)
    plain = gpu_ctp.solve(**problem, backend="numpy")
    for own, expected in zip(solution.shortfall[4:], plain.shortfall[4:], strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-9)


def test_a_warm_start_from_another_engine_needs_no_pivot(needs_kernel):
    problem = network("mixed")
    plain = gpu_ctp.solve(**problem, backend="numpy")
    assert not gpu_ctp.solve(**problem, backend="cpu", warm_start=plain).iterations[:5].any()


def test_whole_plans(needs_kernel):
    problem = network("mixed")
    problem["limits"][1]["quantity"] += 0.5 * np.isfinite(problem["limits"][1]["shortfall_cost"])
    ours, plain = (gpu_ctp.solve(**problem, integer=True, backend=own) for own in ("cpu", "numpy"))
    np.testing.assert_allclose(ours.objective, plain.objective, 1e-9)
    np.testing.assert_allclose(ours.shortfall[5], plain.shortfall[5], atol=1e-9)
