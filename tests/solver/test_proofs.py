"""Each condition of the proofs refuses an answer that passes all the others."""

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._core import certificate
from gpu_ctp._core.inputs import parse_problem

COST, MARGINS = [[4, 6], [5, 3]], [[30, 20], [25, 25]]
PLAN, DUALS = [25, 5, 0, 20], [6, 3, -2, 0]


def data_of(cost=COST, margins=MARGINS, **arguments):
    return parse_problem(cost, margins, **arguments).dense().without_closed_costs()


def row(values):
    return np.array([values], float)


def is_feasible(data, plan, slack=(0, 0, 0, 0)):
    return certificate.proves_feasible(data, row(plan), row(slack))[0]


def is_optimal(data, plan, duals, slack=(0, 0, 0, 0), **options):
    return certificate.proves_optimal(data, row(plan), row(slack), row(duals), **options)[0]


def test_the_optimum_passes():
    assert is_optimal(data_of(), PLAN, DUALS)


@pytest.mark.parametrize(
    ("arguments", "plan", "slack"),
    [
        ({}, [25, 5, 0, 20 - 1e-6], [0] * 4),
        ({}, [25, 5, 0, 20 + 1e-6], [0] * 4),
        ({}, [26, 4, -1, 21], [0] * 4),
        ({"capacity": 24.999}, PLAN, [0] * 4),
        ({"minimum": 0.001}, PLAN, [0] * 4),
        ({}, [25, 5, 0, 19], [0, 1, 0, 1]),
        ({"senses": ["<=", "<="]}, [25, 5, 0, 21], [0, -1, 0, -1]),
    ],
    ids=["short", "over", "negative", "capacity", "minimum", "unpriced slack", "negative slack"],
)
def test_a_plan_that_breaks_one_rule_is_not_feasible(arguments, plan, slack):
    assert not is_feasible(data_of(**arguments), plan, slack)


def test_an_optimal_basis_with_a_plan_that_misses_a_line_is_refused():
    assert not is_optimal(data_of(cost=np.zeros((2, 2))), [25, 5, 0, 19], [0] * 4)


def test_a_wrong_reduced_cost_is_refused_even_on_a_cell_too_small_to_matter():
    capacity = [[np.inf, np.inf], [1e-12, np.inf]]
    assert not is_optimal(data_of([[4, 6], [0, 3]], capacity=capacity), PLAN, DUALS)


def test_large_duals_cannot_hide_a_dearer_plan():
    """Beside duals of 1e12, every reduced cost looks right. Only the gap shows the loss."""
    duals = np.add([6, 7, -2, 0], [1e12, 1e12, -1e12, -1e12])
    assert not is_optimal(data_of(), [5, 25, 20, 0], duals)


def test_slack_on_a_line_with_a_shadow_price_counts_towards_the_gap():
    data = data_of([[1, 1], [2, 2]], [[50, 50], [25, 25]], senses=["<=", "=="])
    assert is_optimal(data, [25, 25, 0, 0], [-1, 0, 2, 2], [0, 50, 0, 0])
    assert not is_optimal(data, [25, 0, 0, 25], [-1, 0, 2, 2], [25, 25, 0, 0])


def test_overlooked_flow_is_charged_at_the_dearest_price():
    data = data_of([[4, 6], [1e12, 3]])
    assert is_optimal(data, PLAN, DUALS)
    assert not is_optimal(data, PLAN, DUALS, overlooked=1e-15)


def test_a_ray_proves_only_what_the_cells_cannot_give():
    ray = row([1, 0, 0, 0])
    assert certificate.proves_infeasible(data_of(capacity=14.999), ray)[0]
    assert not certificate.proves_infeasible(data_of(capacity=15), ray)[0]
    # 0.1 + 0.7 is below 0.8 in floats, which is no proof.
    close = data_of(margins=[[0.8, 1], [0.9, 0.9]], capacity=[[0.1, 0.7], [1, 1]])
    assert not certificate.proves_infeasible(close, ray)[0]


def test_a_ray_counts_what_minimums_put_on_a_line():
    ray = row([-1, 0, 0, 0])
    assert certificate.proves_infeasible(data_of(minimum=[[16, 15], [0, 0]]), ray)[0]
    assert not certificate.proves_infeasible(data_of(minimum=[[15, 15], [0, 0]]), ray)[0]


def test_a_ray_may_not_weigh_a_line_against_its_sense():
    lines = data_of(senses=["<=", ">="]).lines
    assert certificate.settle_ray(lines, row([1, -1, 1, -1])).tolist() == [[0, -1, 1, 0]]


def test_an_unused_big_m_in_the_basis_cannot_hide_a_dearer_plan(backend):
    """Two separate blocks. A warm start links them by a route of cost 1e15 that carries nothing."""
    rng = np.random.default_rng(0)
    own = np.kron(np.eye(2), np.ones((2, 2))) > 0
    margins = [[3, 4, 5, 6], [2, 5, 7, 4]]
    earlier = gpu_ctp.solve(
        rng.integers(1, 9, (60, 4, 4)) + 9 * ~own, margins, method="vogel4", backend=backend
    )
    cost = rng.integers(1, 9, (60, 4, 4))
    expected = gpu_ctp.solve(np.where(own, cost, np.inf), margins).objective
    found = gpu_ctp.solve(np.where(own, cost, 1e15), margins, warm_start=earlier, backend=backend)
    np.testing.assert_allclose(found.objective, expected, 1e-9)
