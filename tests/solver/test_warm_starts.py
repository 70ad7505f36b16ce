import numpy as np
import pytest

import gpu_ctp
from bench.hard_kinds import KINDS
from gpu_ctp._model.families import FAMILIES, draw
from tests.checks import assert_right, assert_same_bits

SHAPE = (3, 4, 3, 3)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_solution_restarts_without_a_pivot(solve, family):
    problem = draw(family, SHAPE, 12)
    first = solve(**problem)
    again = solve(**problem, warm_start=first)
    assert not again.iterations[first.status == 0].any()
    np.testing.assert_allclose(again.objective, first.objective, rtol=1e-12)


@pytest.mark.parametrize("kind", ["mixed senses", "hidden bottleneck", "big m", "ties"])
@pytest.mark.parametrize("count", [1, 12])
def test_a_stale_or_infeasible_start_ends_right(solve, kind, count):
    rng = np.random.default_rng(3)
    stale = gpu_ctp.solve(**KINDS[kind](rng, (count, *SHAPE)).problem)
    for problem in draw("freight", SHAPE, 12), KINDS["mixed senses"](rng, (12, *SHAPE)).problem:
        assert_right(problem, solve(**problem, warm_start=stale))


@pytest.mark.parametrize("basis", [np.zeros(13), np.arange(13), np.arange(13) * 3 + 108])
def test_a_singular_start_ends_right(solve, basis):
    problem = draw("freight", SHAPE, 5)
    start = gpu_ctp.solve(**problem)[0]
    start._results.basis[:] = basis
    assert_right(problem, solve(**problem, warm_start=start))


def nearby(moving, count=64):
    problem, rng = draw("freight", (5, 5, 4, 4), 1), np.random.default_rng(0)
    problem |= {key: problem[key][0] for key in ("cost", "capacity")}
    problem["margins"] = [margin[0] for margin in problem["margins"]]
    if moving == "margins":
        problem["margins"][0] = problem["margins"][0] * rng.uniform(0.98, 1.02, (count, 5))
    else:
        problem[moving] = problem[moving] * rng.uniform(0.98, 1.02, (count, 5, 5, 4, 4))
    return problem


@pytest.mark.parametrize("moving", ["margins", "cost", "capacity"])
def test_a_batch_of_neighbours_finds_its_own_anchor(backend, moving):
    problem = nearby(moving)
    anchored = gpu_ctp.solve(**problem, backend=backend)
    cold = gpu_ctp.solve(**problem, backend=backend, max_iterations=10**6)
    assert anchored.iterations.sum() < cold.iterations.sum() / 3
    assert_right(problem, anchored)


@pytest.mark.parametrize("moving", ["cost", "margins"])
@pytest.mark.parametrize(("spread", "is_anchored"), [(0.001, True), (0.15, False)])
def test_many_full_cells_narrow_an_anchor_s_reach(needs_kernel, moving, spread, is_anchored):
    base, rng = draw("tight", (5, 5, 6, 6), 1), np.random.default_rng(0)
    cost, margins = base["cost"][0], [own[0] for own in base["margins"]]
    if moving == "cost":
        cost = cost * rng.lognormal(0, spread / 2, (32, *cost.shape))
    else:
        margins[0] = margins[0] * rng.lognormal(0, spread, (32, 5))
        margins[0] *= margins[1].sum() / margins[0].sum(axis=1, keepdims=True)
    auto, cold = (
        gpu_ctp.solve(cost, margins, base["capacity"][0], backend="cpu", max_iterations=limit)
        for limit in (None, 10**6)
    )
    assert auto.iterations.sum() <= cold.iterations.sum()
    assert (auto.iterations != cold.iterations).any() == is_anchored


def test_an_infeasible_first_problem_is_not_the_anchor(backend):
    problem = nearby("margins")
    problem["margins"][0][0] = 0
    solution = gpu_ctp.solve(**problem, backend=backend)
    assert solution.status.tolist() == [1] + [0] * 63
    assert_right(problem, solution)


def test_a_result_does_not_depend_on_the_problems_before_it(solve):
    problem = nearby("margins", 24)
    problem["margins"] = [own * np.geomspace(1e-3, 3, 24)[:, None] for own in problem["margins"]]
    anchor = gpu_ctp.solve(**nearby("margins", 1))
    together = solve(**problem, warm_start=anchor)
    for index in range(24):
        alone = problem | {"margins": [own[index] for own in problem["margins"]]}
        assert_same_bits(together[index], solve(**alone, warm_start=anchor))
