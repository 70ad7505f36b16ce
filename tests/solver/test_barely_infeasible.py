"""The rounding of large lines must not hide that a small one cannot be met."""

import numpy as np
import pytest

import gpu_ctp
from bench.hard_kinds import KINDS
from gpu_ctp import Status
from tests.checks import assert_proved

SHAPES = [(4, 6), (3, 4, 5), (3, 3, 3, 3)]


def draw(kind, shape, seed=0):
    return KINDS[kind](np.random.default_rng(seed), (60, *shape)).problem


def as_route_list(problem):
    """A limit that asks for nothing changes no answer, but a grid cannot hold it."""
    return problem | {"limits": [{"axes": (), "quantity": 0, "sense": ">="}]}


@pytest.mark.parametrize("lack", [1e-12, 1e-10])
@pytest.mark.parametrize("village", range(2))
def test_a_village_whose_only_road_is_a_little_too_narrow(solve, lack, village):
    demand = np.roll([1, 1e6], village)
    capacity = np.roll([[1 - lack, np.inf]], village, axis=1)
    problem = {"cost": [[1, 2]], "margins": [[1e6 + 1], demand], "capacity": capacity}
    solution = solve(**problem)
    assert solution.status is Status.INFEASIBLE
    assert_proved(problem, solution)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("is_warm", [False, True])
def test_from_any_start_a_small_line_that_is_short_is_found(solve, shape, is_warm):
    problem = draw("small line barely short", shape)
    roomy = problem | {"capacity": problem["capacity"] * (1 + 1e-8)}
    start = gpu_ctp.solve(**roomy)
    assert (start.status == Status.OPTIMAL).all()
    solution = solve(**problem, warm_start=start if is_warm else None)
    assert (solution.status == Status.INFEASIBLE).all()
    assert_proved(problem, solution)


def test_it_is_not_unbounded_either(solve):
    problem = {
        "cost": [[1, 1, np.inf], [np.inf, np.inf, -1]],
        "margins": [[1e6 + 1, 1], [1, 1e6, 1]],
        "capacity": [[1 - 1e-10, np.inf, 0], [0, 0, np.inf]],
        "senses": [["==", ">="], ["==", "==", ">="]],
    }
    assert solve(**problem).status is Status.INFEASIBLE
    problem["capacity"][0][0] = 1
    assert solve(**problem).status is Status.UNBOUNDED


@pytest.mark.parametrize("shape", [*SHAPES, (3, 70)])
@pytest.mark.parametrize("form", [dict, as_route_list])
def test_lines_of_uneven_size_need_no_exact_path(solve, no_rescue, shape, form):
    problem = form(draw("uneven lines", shape))

    solution = solve(**problem)
    assert (solution.status == Status.OPTIMAL).all()
    assert_proved(problem, solution)
