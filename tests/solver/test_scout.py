"""The float32 scout, which pivots several problems side by side, and the passes over full cells."""

import numpy as np
import pytest

import gpu_ctp
from bench.hard_kinds import KINDS
from bench.timing import head
from gpu_ctp import Status
from gpu_ctp._backends.fused import arguments
from gpu_ctp._model.families import FAMILIES, NETWORK_FAMILIES, draw
from tests.checks import assert_proved, assert_right, assert_same_bits

pytestmark = pytest.mark.usefixtures("needs_kernel", "either_vectors")

CASES = [(family, shape) for family in FAMILIES for shape in [(3, 3, 3, 3), (5, 4, 6, 7)]]
CASES += [(family, shape) for family in NETWORK_FAMILIES for shape in [(3, 5, 2, 3), (5, 10, 3, 4)]]
CASES += [("loose", (2, 2)), ("tight", (2, 100)), ("degenerate", (60, 60)), ("loose", (3,) * 6)]
# Each number of packs that the rows take has its own code; these take five and six.
CASES += [("loose", (2, 3, 4, 26)), ("freight", (2, 36, 2, 5))]


def solve(problem, **options):
    """Any limit on the pivots switches the anchor off, which would depend on the batch."""
    return gpu_ctp.solve(**problem, **{"backend": "cpu", "max_iterations": 10**6, **options})


def select(problem, rows):
    cost = problem["cost"][rows]
    return {
        "cost": cost,
        "margins": [own[rows] for own in problem["margins"]],
        "capacity": problem["capacity"][rows],
        "senses": problem.get("senses"),
    }


@pytest.mark.parametrize(("family", "shape"), CASES)
def test_it_takes_as_many_pivots_as_float64(monkeypatch, no_rescue, short_cuts, family, shape):
    """The solver would mend any mistake of the scout's, so only the count can show one."""
    problem = draw(family, shape, 100)
    scouted = solve(problem)
    assert short_cuts("kScoutedProblems") > 50
    monkeypatch.setattr(arguments, "MAY_SCOUT", False)
    plain = solve(problem)
    assert short_cuts("kScoutedProblems") == 0
    assert_proved(problem, scouted)
    np.testing.assert_allclose(scouted.objective, plain.objective, rtol=1e-9)
    assert scouted.iterations.mean() == pytest.approx(plain.iterations.mean(), rel=0.1)


@pytest.mark.parametrize("family", ["loose", "tight", "freight"])
def test_a_problem_does_not_feel_its_neighbours(family):
    problem, rng = draw(family, (4, 5, 3, 4), 60), np.random.default_rng(1)
    problem["cost"] = np.ceil(problem["cost"] / 50)  # ties, which any stray bit would break
    problem["cost"][::5] *= 10.0 ** rng.integers(-12, 40, problem["cost"][::5].shape)
    problem["capacity"][1::7] *= 0.005
    together, order = solve(problem), rng.permutation(60)
    shuffled = solve(select(problem, order))
    assert_proved(problem, together)
    assert Status.INFEASIBLE in together.status
    for position, index in enumerate(order):
        assert_same_bits(together[index], shuffled[position])
        assert_same_bits(together[index], solve(select(problem, index)))


def test_mending_a_rough_plan_does_not_use_an_earlier_problem_s_inverse():
    problem = KINDS["rounded totals"](np.random.default_rng(10), (150, 4, 5, 3, 3)).problem
    alone = [solve(head(problem, 1, index)).iterations[0] for index in range(150)]
    assert solve(problem).iterations.tolist() == alone


@pytest.mark.parametrize("limit", [0, 1, 7])
def test_its_pivots_count_towards_the_limit(limit):
    solution = solve(draw("loose", (5, 5, 6, 6), 20), max_iterations=limit)
    assert (solution.status == Status.ITERATION_LIMIT).all()
    assert (solution.iterations == limit).all()


def test_bases_whose_determinants_outgrow_float32(no_rescue):
    problem = draw("loose", (4,) * 3 + (3,) * 2 + (7,), 8)
    assert_right(problem, solve(problem))
    problem = draw("loose", (15, 16, 16), 24)
    assert_right(problem, solve(problem))


def test_costs_that_differ_past_float32_with_many_cells_full(no_rescue):
    """The start and the scout leave cells on the wrong side, and the check must find each."""
    problem = draw("tight", (5, 5, 6, 6), 30)
    fine = np.random.default_rng(2).uniform(0, 1e-4, problem["cost"].shape)
    problem["cost"] = np.ceil(problem["cost"] / 250) + fine
    solution = solve(problem)
    assert (solution._results.full_count > 300).all()
    assert_proved(problem, solution)


@pytest.mark.parametrize("missing", [1e-7, 1e-10, 1e-11])
def test_a_shortage_too_small_for_float32_is_still_infeasible(missing):
    """The smaller ones would pass the check of the lines, too."""
    plan = np.random.default_rng(3).integers(1, 10, (300, 6, 8)) / 7
    cost = np.random.default_rng(4).integers(1, 100, plan.shape)
    problem = {
        "cost": cost,
        "margins": [plan.sum(2), plan.sum(1)],
        "capacity": plan * (1 - missing),
    }
    assert (solve(problem).status == Status.INFEASIBLE).all()
