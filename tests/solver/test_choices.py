"""Fixed costs, steps, counts and whole numbers on some routes, from Python."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import cpu_reference
import gpu_ctp
from bench.choice_judge import by_enumeration, by_highs, is_wrong, wrong_plans
from bench.choice_kinds import BASES, draw_choices
from bench.choice_soak import run_round
from bench.timing import head
from gpu_ctp import InputError, Limit, Status
from gpu_ctp._backends import branching
from gpu_ctp._model.chains import CHOICE_FAMILIES, draw_chain

pytestmark = pytest.mark.filterwarnings("ignore:.*has a fixed_cost of 0")

#: Two depots and two towns. The first alone costs 20 + 4 + 12, and the second 25 + 16 + 4.
COST, TOWNS = [[1, 3], [4, 1]], [None, [4, 4]]
RENTS = Limit((0,), 9, "<=", fixed_cost=[20, 25])


@pytest.fixture(params=["cpu", "numpy", "highs", pytest.param("cuda", marks=pytest.mark.gpu)])
def engine(request, monkeypatch):
    if request.param in ("cpu", "cuda"):
        request.getfixturevalue("needs_kernel")
        monkeypatch.setattr(branching, "search", None)  # or it would mend what the kernel leaves
    if request.param == "cuda" and gpu_ctp._backends.choice.why_unavailable("cuda"):
        pytest.skip("cuda: there is no GPU")
    return request.param


@pytest.mark.parametrize(
    ("arguments", "cost", "plan"),
    [
        ({"limits": [RENTS]}, 36, [[4, 4], [0, 0]]),
        ({"limits": [Limit((0,), None, "<=", fixed_cost=[1, 2])]}, 11, [[4, 0], [0, 4]]),
        ({"limits": [RENTS, Limit((), 2, count=True)]}, 53, [[4, 0], [0, 4]]),
        # The other side of a line holds only if it is open.
        ({"limits": [RENTS, Limit((0,), [9, 5], ">=")]}, 45, [[0, 0], [4, 4]]),
        ({"limits": [Limit((0,), 9, "<=", step=3, step_cost=5)]}, 25, [[4, 1], [0, 3]]),
        ({"fixed_cost": [[13, None], [None, 7]]}, 27, [[0, 0], [4, 4]]),
        # A route's minimum holds only if it is used.
        ({"fixed_cost": [[1, 1], [1, 1]], "minimum": [[5, 0], [0, 0]]}, 22, [[0, 0], [4, 4]]),
        ({"capacity": 3.5, "integer": [[True, False], [False, False]]}, 12, [[3, 0.5], [1, 3.5]]),
        ({"limits": [RENTS], "maximize": True}, -4, [[4, 4], [0, 0]]),
    ],
)
def test_small_models_that_are_priced_by_hand(engine, arguments, cost, plan):
    solution = gpu_ctp.solve(COST, TOWNS, **arguments, backend=engine)
    assert solution.status is Status.OPTIMAL and solution.objective == pytest.approx(cost)
    assert solution.bound == pytest.approx(cost)
    np.testing.assert_allclose(solution.plan(), plan, atol=1e-12)
    reference = cpu_reference.solve(COST, TOWNS, method="simplex", **arguments)
    assert reference.objective == pytest.approx(cost)


@pytest.mark.parametrize("sliver", [1e-4, 1e-7, 1e-9])
@pytest.mark.parametrize("on_route", [False, True])
def test_no_flow_however_small_passes_through_what_is_closed(engine, sliver, on_route):
    rent = {"limits": [Limit((0,), 1e6, "<=", fixed_cost=[None, 500])]}
    rent = {"fixed_cost": [[None, None], [None, 500]]} if on_route else rent
    cost, demand = [[1, np.inf], [np.inf, 1]], [10, sliver]
    solution = gpu_ctp.solve(cost, [None, demand], **rent, backend=engine)
    if engine == "highs" and solution.status is Status.NUMERICAL_ERROR:
        return  # its tolerances let the sliver through, and our check refuses that
    assert solution.objective == pytest.approx(510 + sliver) and solution.plan()[1, 1] == sliver
    assert solution.choices()["cost"].to_list() == [500]


def test_a_whole_route_on_a_line_without_a_limit(engine):
    rents = Limit((0, 1), None, "<=", fixed_cost=1)
    solution = gpu_ctp.solve(COST, TOWNS, limits=[rents], integer=True, backend=engine)
    assert solution.objective == 10


@settings(max_examples=120)
@given(seed=st.integers(0, 2**32), base=st.sampled_from(BASES[len(CHOICE_FAMILIES) :]))
def test_tiny_problems_agree_with_trying_every_choice(needs_kernel, seed, base):
    problem, _, fits_highs = draw_choices(base, np.random.default_rng(seed), (2, 2), 1)
    assume(fits_highs and (verdict := by_enumeration(problem, 128))[0] is not None)
    try:
        solutions = [gpu_ctp.solve(**problem, backend=own) for own in ("cpu", "numpy")]
    except InputError as error:
        assume("nothing bounds its flow" not in str(error))
        raise
    for solution in solutions:
        assert solution.status[0] < Status.ITERATION_LIMIT and not is_wrong(solution[0], verdict)
        assert wrong_plans(problem, solution) == []


@pytest.mark.parametrize("seed", range(len(BASES)))
def test_a_round_of_the_soak(needs_kernel, seed):
    assert run_round(seed)[1]["wrong"] == 0


def test_the_judge_refuses_a_plan_that_skips_a_rent():
    problem = draw_chain("sites", (2, 3, 4, 1), 2)
    solution = gpu_ctp.solve(**problem)
    assert wrong_plans(problem, solution) == []
    solution._results.search[1, 2:] = 0
    assert wrong_plans(problem, solution) == [1]


@pytest.mark.parametrize("family", CHOICE_FAMILIES)
def test_the_families_match_highs(engine, either_vectors, family):
    problem = draw_chain(family, (2, 3, 4, 1), 20 if engine == "cpu" else 2, seed=1)
    solution = gpu_ctp.solve(**problem, backend=engine)
    assert (solution.status == Status.OPTIMAL).all() and wrong_plans(problem, solution) == []
    assert not any(is_wrong(solution[i], by_highs(head(problem, 1, i))) for i in (0, 1))


@pytest.mark.parametrize("sizes_move", [False, True])
def test_any_threads_give_the_same_bits_and_an_anchor_saves_pivots(needs_kernel, sizes_move):
    problem = draw_chain("sites", (2, 3, 8, 2), 64)
    if sizes_move:  # which changes the matrix from one problem to the next
        hubs = next(own for own in problem["limits"] if "fixed_cost" in own)
        factors = np.random.default_rng(0).choice([1, 1, 1.2, 1e3], (64, 1))
        hubs["quantity"] = hubs["quantity"] * factors
    one, many = (gpu_ctp.solve(**problem, backend="cpu", threads=count) for count in (1, 3))
    assert one.plan().tobytes() == many.plan().tobytes() and (one.nodes == many.nodes).all()
    cold = [gpu_ctp.solve(**head(problem, 8, first), backend="cpu") for first in range(0, 64, 8)]
    np.testing.assert_allclose(one.objective, np.hstack([own.objective for own in cold]), 2e-9)
    assert one.iterations.sum() < 0.8 * sum(own.iterations.sum() for own in cold)
    warm = gpu_ctp.solve(**head(problem, 8), backend="cpu", warm_start=one[9])
    assert warm.iterations.sum() < cold[0].iterations.sum()


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_a_stopped_search_gives_its_plan_its_bound_and_a_way_on(backend):
    problem = head(draw_chain("charges", (3, 6, 12, 2), 1), 1)
    stopped, best = (
        gpu_ctp.solve(**problem, backend=backend, max_nodes=3),
        gpu_ctp.solve(**problem, backend="highs"),
    )
    assert stopped.status[0] == Status.FEASIBLE and wrong_plans(problem, stopped) == []
    assert stopped.bound[0] < best.objective[0] <= stopped.objective[0]
    assert "--backend highs" in stopped[0].explain() and "HiGHS" in best[0].explain()
    near = gpu_ctp.solve(**problem, backend=backend, gap=0.1)
    assert near.status[0] == Status.OPTIMAL and near.objective[0] <= 1.12 * best.objective[0]


def test_a_model_past_the_limit_on_lines_goes_to_highs():
    problem = {"cost": np.tile([[1.0], [2.0]], 4100), "margins": [None, np.ones(4100)]}
    with pytest.raises(InputError, match=r"past the limit.*backend highs"):
        gpu_ctp.solve(**problem)
    solution = gpu_ctp.solve(**problem, backend="highs")
    assert solution.objective == 4100 and (solution.duals[1] == 1).all()


def test_kept_choices_are_paid_for_and_give_shadow_prices(backend):
    base = gpu_ctp.solve(COST, TOWNS, limits=[RENTS])
    assert np.isnan(base.duals[1]).all() and base.choices()["cost"].to_list() == [20]
    demands = [None, [[0, 8], [0, 0], [5, 5]]]
    for keep in base, base.choices():
        held = gpu_ctp.solve(COST, demands, limits=[RENTS], keep=keep, backend=backend)
        np.testing.assert_array_equal(held.objective.tolist(), [44, 20, np.nan])
        assert held.duals[1][0, 1] == 3
    assert gpu_ctp.solve(COST, demands, limits=[RENTS]).objective.tolist() == [33, 0, 55]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fixed_cost": [[1, -2], [1, 1]]}, r"cell \(0, 1\).*-2.*0 or more"),
        ({"limits": [Limit((0,), 9, "<=", fixed_cost=[1, -2])]}, r"limits\[0\], line \(1,\)"),
        ({"fixed_cost": 1, "senses": ["==", ">="]}, r"cell \(0, 0\).*nothing bounds its flow"),
        ({"limits": [Limit((), 1, count=True)]}, r"limits\[0\].*counts nothing"),
        ({"limits": [Limit((0,), 9, "<=", step=0)]}, "above 0"),
        ({"limits": [Limit((0,), 9, "<=", step_cost=2)]}, "no step"),
        ({"limits": [RENTS], "keep": "plan"}, "keep needs"),
        ({"limits": [RENTS], "keep": [{"kind": "line", "name": "x", "amount": 1}]}, "no choice"),
    ],
)
def test_what_cannot_be_chosen_is_refused_with_its_place(arguments, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve(COST, TOWNS, **arguments)
