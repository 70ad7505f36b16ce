"""Limits with `weight` and `minus`, and `maximize`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpu_reference
import gpu_ctp
from bench.chain_kinds import CHAIN_KINDS
from bench.exact_judge import judge_exactly
from bench.highs_judge import whole_disagreements
from bench.whole_soak import wrong_plans
from gpu_ctp import InputError, Limit, Model, Status
from gpu_ctp._core import certificate
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._model.chains import CHAIN_FAMILIES, draw_chain
from gpu_ctp._model.families import draw
from tests.checks import assert_proved, assert_right, assert_same_bits

INF = np.inf
#: A sends to C, straight or through B.
LEGS = np.array([[INF, 1, 9], [INF, INF, 2], [INF, INF, INF]])
PLACES = {"from": ["A", "B", "C"], "to": ["A", "B", "C"]}


def balance(quantity, sense="==", **more):
    return Limit((1,), quantity, sense, minus=(0,), **more)


def test_a_hub_passes_on_what_survives(backend):
    limit = balance([-50, 0, 10], [">=", "==", "=="], weight=[1, 0.5, 1])
    solution = gpu_ctp.solve(LEGS, limits=[limit], backend=backend)
    assert solution.objective == pytest.approx(20 * 1 + 10 * 2)
    np.testing.assert_allclose(solution.duals[-1], [0, 2, 4], atol=1e-12)


@pytest.mark.parametrize(("saving", "is_proved"), [(0, True), (1e-11, False)])
def test_quantities_of_zero_do_not_hide_a_cycle_that_barely_pays(saving, is_proved):
    """On lines of ones, a route on a line of zero could carry nothing."""
    problem = parse_problem([[INF, 1], [-1 - saving, INF]], limits=[balance(0)])
    data, duals = problem.dense().without_closed_costs(), np.array([[0.0, 1]])
    assert certificate.proves_optimal(data, np.zeros((1, 4)), 0 * duals, duals)[0] == is_proved


@pytest.mark.parametrize("family", CHAIN_FAMILIES)
def test_families_match_highs(backend, no_rescue, family):
    problem = draw_chain(family, (2, 2, 4, 2), 6)
    assert_right(problem, gpu_ctp.solve(**problem, backend=backend))


@pytest.mark.parametrize("kind", CHAIN_KINDS)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_kinds_match_highs_or_exact_arithmetic(backend, kind, seed):
    problem, status, fits_highs = CHAIN_KINDS[kind](np.random.default_rng(seed), (20, 3, 2, 2))
    solution = gpu_ctp.solve(**problem, backend=backend)
    assert_proved(problem, solution)
    assert status is None or (solution.status == status).all()
    if fits_highs:
        assert_right(problem, solution)
    else:
        differing, judged = judge_exactly(problem, solution, budget=600)
        assert judged and not differing


WEIGHTS = st.sampled_from([0.0, 1.0]) | st.builds(
    lambda sign, digits, power: sign * digits * 2.0**power,
    st.sampled_from([1, 1, -1]),
    st.sampled_from([1, 1.25, 1.5]),
    st.integers(-10, 10),
)


@settings(max_examples=100)
@given(data=st.data(), maximize=st.booleans())
def test_any_small_chain_matches_exact_arithmetic(backend, data, maximize):
    def grid(elements, *shape):
        size = int(np.prod(shape))
        return np.reshape(data.draw(st.lists(elements, min_size=size, max_size=size)), shape)

    quantities, senses = st.sampled_from([0, 0, 0, 1, -2, 7.5]), st.sampled_from(["==", "<=", ">="])
    hubs = balance(
        grid(quantities, 3),
        grid(senses, 3).tolist(),
        weight=grid(WEIGHTS, 3, 3),
        minus_weight=grid(WEIGHTS, 3, 1),
    )
    cap = Limit((), grid(quantities), data.draw(senses), weight=grid(WEIGHTS, 3, 3))
    problem = {
        "cost": grid(st.integers(-2, 9).map(float), 3, 3),
        "capacity": grid(st.sampled_from([INF, INF, 0, 2.5, 1000]), 3, 3),
        "limits": [hubs, cap],
        "maximize": maximize,
    }
    solution = gpu_ctp.solve(**problem, backend=backend)
    assert_proved(problem, solution)
    assert judge_exactly(problem, solution) == ([], 1)


@pytest.mark.parametrize("kind", ["disturbed weights", "losses and gains"])
def test_a_warm_start_changes_no_answer_and_saves_pivots(backend, kind):
    problem = CHAIN_KINDS[kind](np.random.default_rng(3), (30, 5, 4, 3)).problem
    cold = gpu_ctp.solve(**problem, backend=backend)
    assert_right(problem, gpu_ctp.solve(**problem, backend=backend, warm_start=cold[0]))
    again, solved = gpu_ctp.solve(**problem, backend=backend, warm_start=cold), cold.status == 0
    assert_right(problem, again)
    assert again.iterations[solved].sum() < 0.2 * cold.iterations[solved].sum()


@pytest.mark.parametrize("family", CHAIN_FAMILIES)
def test_an_anchored_batch_is_right_and_the_same_on_any_threads(needs_kernel, no_rescue, family):
    problem = draw_chain(family, (2, 3, 6, 2), 40 if family == "stock" else 300)
    solution = gpu_ctp.solve(**problem, backend="cpu", threads=1)
    assert_proved(problem, solution)
    assert_same_bits(solution, gpu_ctp.solve(**problem, backend="cpu", threads=3))


def test_weights_of_one_keep_the_bits_of_a_model_without():
    problem = draw("lanes", (3, 5, 2, 2), 20)
    ones = [limit | {"weight": np.ones((5, 1, 1))} for limit in problem["limits"]]
    assert_same_bits(gpu_ctp.solve(**problem), gpu_ctp.solve(**problem | {"limits": ones}))


def test_maximize_mirrors_the_least_cost(solve):
    problem = draw("tight", (3, 3, 2, 2), 5)
    least, most = solve(**problem), solve(**problem | {"cost": -problem["cost"]}, maximize=True)
    np.testing.assert_array_equal(most.objective, -least.objective)
    np.testing.assert_array_equal(most.duals[0], -least.duals[0])
    assert "profit" in most[0].explain() and "cost" not in most[0].explain()


@pytest.mark.parametrize("kind", ["everyday weights", "losses and gains", "decimal yields"])
def test_whole_numbers_match_highs(backend, kind):
    problem = CHAIN_KINDS[kind](np.random.default_rng(2), (5, 3, 2, 2)).problem | {"integer": True}
    solution = gpu_ctp.solve(**problem, backend=backend)
    assert (solution.status == Status.OPTIMAL).any() and wrong_plans(problem, solution) == []
    assert whole_disagreements(problem, solution, 5) == ([], 5)


def test_a_yield_into_a_hub_is_searched_in_its_multiples(backend):
    limit = balance([-500, 0, 130], [">=", "==", ">="], weight=[1, 0.96, 1])
    solution = gpu_ctp.solve(LEGS, limits=[limit], integer=True, backend=backend)
    assert solution.status is Status.OPTIMAL and solution.nodes < 9
    assert solution.plan()[0].tolist() == [0, 150, 0] and solution.objective == 150 + 2 * 144


def test_the_example_company_gets_a_whole_plan_near_its_bound(needs_kernel, tmp_path):
    model = gpu_ctp.read_model(gpu_ctp.write_example(tmp_path / "company", kind="chain"))
    solution = model.solve(integer=True, gap=0.01)
    assert solution.status is Status.OPTIMAL and (solution.shipments()["quantity"] % 1).max() == 0
    assert model.solve().objective < solution.objective < 1.011 * solution.bound


def test_three_tenths_fill_a_limit_of_three_tenths():
    limit = Limit((), 0.3, "<=", weight=0.1)
    assert gpu_ctp.solve([[5.0]], limits=[limit], maximize=True, integer=True).objective == 15


def test_the_reference_and_solve_many_take_the_same():
    problems = [
        {"cost": LEGS, "limits": [balance([-50, 0, 10], [">=", "==", "=="], weight=[1, share, 1])]}
        for share in (0.5, 1, 0.1, 0.5)
    ]
    problems.append({"cost": [[3.0, 4]], "limits": [Limit((), 6, "<=", weight=[1, 2])]})
    problems[-1]["maximize"] = True
    expected = pytest.approx([40, 30, 90, 40, 18])
    assert [own.objective for own in gpu_ctp.solve_many(problems)] == expected
    for method in "simplex", "sharma-bansal":
        assert [cpu_reference.solve(**own, method=method).objective for own in problems] == expected


def test_shadow_prices_hold_over_their_ranges():
    def best(tonnes):
        limits = [Limit((), tonnes, "<=", weight=[1, 2])]
        return gpu_ctp.solve([[3.0, 4]], capacity=4, limits=limits, maximize=True)

    line = best(6).sensitivity().lines.row(0, named=True)
    assert (line["shadow_price"], line["quantity_low"], line["quantity_high"]) == (2, 4, 12)
    assert best(12).objective == best(6).objective + 2 * 6


def test_the_cycle_that_pays_is_named(backend):
    cost = np.array([[INF, 1, 5], [INF, INF, 2], [-4, 7, INF]])
    solution = Model(cost, limits=[balance(0)], axes=PLACES).solve(backend=backend)
    assert solution.status is Status.UNBOUNDED
    text = solution.explain()
    assert all(leg in text for leg in ("A / B", "B / C", "C / A")) and "A / C" not in text
    assert "saves 1 for each unit" in text


def test_a_cycle_that_loses_goods_on_the_way_has_an_end(backend):
    limit = balance([-1, 0], weight=1 - 2.0**-20)
    solution = gpu_ctp.solve([[INF, -1], [-1, INF]], limits=[limit], backend=backend)
    assert solution.objective == pytest.approx(-(2.0**20))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (lambda: Limit((0,), 1, weight=[1, np.nan, 1]), r"weight.*finite"),
        (lambda: balance(0, minus_weight=INF), r"minus_weight.*finite"),
        (lambda: Limit((0,), 1, weight=np.ones((2, 3, 3))), r"weight.*\(3, 3\)"),
        (lambda: Limit((0,), 1, minus=(0, 1)), "minus"),
        (lambda: Limit((0,), 1, minus_weight=2), "minus"),
        (lambda: Limit((0,), -1), "0 or more"),
    ],
)
def test_a_bad_limit_is_refused(limit, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve(LEGS, limits=[limit()])


def test_a_route_may_lie_on_sixteen_lines_and_no_more():
    limits = [Limit((), 50 + i, "<=", weight=2 + i) for i in range(17)]
    assert gpu_ctp.solve([[-1.0]], limits=limits[:16]).objective == pytest.approx(-65 / 17)
    with pytest.raises(InputError, match="16"):
        gpu_ctp.solve([[-1.0]], limits=limits)


def test_the_published_starts_refuse_weights():
    with pytest.raises(InputError, match="method 'auto'"):
        gpu_ctp.solve(LEGS, limits=[balance(0)], method="vogel4")
