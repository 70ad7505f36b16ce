"""Plans in whole numbers, against enumeration, the reference and HiGHS."""

import _thread
import threading
from itertools import product
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cpu_reference
import gpu_ctp
from bench.chain_kinds import CHAIN_KINDS
from bench.highs_judge import whole_disagreements
from bench.network_kinds import totals
from bench.statement import Statement
from bench.whole_soak import NAMES, draw_case, wrong_plans
from gpu_ctp import InputError, Limit, Status
from gpu_ctp._backends import branching
from gpu_ctp._model.families import draw_whole
from tests.checks import assert_same_bits

#: Each pair of these three routes must carry 1 together, which takes a half on each.
ODD_CYCLE = {
    "cost": np.where([[[0, 1], [1, 0]], [[1, 0], [0, 0]]], 1.0, np.inf),
    "limits": [Limit((axis,), [1, 0], where=[True, False]) for axis in range(3)],
}
HARD = draw_whole("tight", (6, 6, 6, 6), 16)
MOST = 3


@st.composite
def tiny_problems(draw):
    shape = draw(
        array_shapes(min_dims=2, max_dims=3, min_side=1, max_side=3).filter(
            lambda s: np.prod(s) <= 8
        )
    )

    def table(sizes, values, dtype=float):
        return draw(arrays(dtype, sizes, elements=st.sampled_from(values), fill=st.nothing()))

    # Halves whose totals are often whole, so that some problems are feasible only in fractions.
    plan, limits = table(shape, draw(st.sampled_from([[0, 1, 2], [0, 0.5], [0, 0.5, 1.5]]))), []
    all_axes = st.lists(st.integers(0, len(shape) - 1), unique=True, max_size=2).map(tuple)
    for axes in [(axis,) for axis in range(len(shape))] + draw(st.lists(all_axes, max_size=1)):
        sizes = tuple(shape[axis] for axis in axes)
        limits.append({
            "axes": axes,
            "quantity": totals(plan[None], axes)[0],
            "sense": table(sizes, ["==", "==", "<=", ">="], "U2").tolist(),
            "shortfall_cost": draw(st.sampled_from([None, None, 0, 2.5, 1e9])),
        })  # fmt: skip
    return {
        "cost": table(shape, draw(st.sampled_from([[1, 2, 3, 7], [-2, 0, 0.1, 1 / 3, 5, 1e12]]))),
        "capacity": np.maximum(plan, table(shape, [0, 1.5, MOST, MOST])),
        "minimum": plan * table(shape, [0, 0, 0, 0, 1]),
        "limits": limits,
    }


def enumerated(problem):
    """The least cost of a whole plan, or NaN."""
    lp = Statement(problem, 1)
    ranges = (
        range(int(np.ceil(low)), int(min(high, MOST)) + 1)
        for low, high in zip(lp.minimum[0], lp.capacity[0], strict=True)
    )
    plans = np.array(list(product(*ranges))).reshape(-1, lp.cost.size)
    matrix = sum(np.equal.outer(rows.of_cells, np.arange(lp.quantity.size)) for rows in lp.rows)
    short = lp.quantity - plans @ matrix
    meets = np.where(short > 0, lp.at_most | (lp.price < np.inf), (short == 0) | lp.may_exceed)
    costs = plans @ lp.cost[0] + np.maximum(short, 0) @ np.where(lp.price < np.inf, lp.price, 0)[0]
    return min(costs[meets.all(axis=1)], default=np.nan)


@settings(max_examples=200)
@given(problem=tiny_problems())
def test_answers_match_enumeration(solve, problem):
    solution, best = solve(**problem, integer=True), enumerated(problem)
    assert solution.status == (Status.INFEASIBLE if np.isnan(best) else Status.OPTIMAL)
    assert solution.objective == pytest.approx(best, rel=1e-9, abs=1e-12, nan_ok=True)
    assert wrong_plans(problem, solution) == []


@settings(max_examples=60)
@given(problem=tiny_problems())
def test_the_reference_matches_enumeration(problem):
    result = cpu_reference.solve(**problem, method="sharma-bansal", integer=True)
    assert float(result.objective) == pytest.approx(enumerated(problem), abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in CHAIN_KINDS])
def test_the_kernel_closes_the_families_and_hard_kinds(needs_kernel, monkeypatch, name):
    problem, _, fits_highs = draw_case(name, np.random.default_rng(1), (3, 4, 2, 3), 25)
    if fits_highs:  # only data of very different sizes may need the plain search
        monkeypatch.setattr(branching, "search", None)
    # With numbers 25 orders of magnitude apart, a search may stop at its limit, and say so.
    limit = {"max_nodes": 1000} if name == "mixed costs and margins" else {}
    solution = gpu_ctp.solve(**problem, backend="cpu", **limit)
    stopped = solution.status[solution.status > Status.UNBOUNDED].tolist()
    assert stopped in ([], [Status.FEASIBLE] * len(limit)) and wrong_plans(problem, solution) == []
    assert not fits_highs or whole_disagreements(problem, solution, 6)[0] == []


@pytest.mark.parametrize("family", ["loose", "tight", "degenerate", "freight", "lanes"])
def test_every_engine_finds_the_same_optimum(solve, family):
    problem = draw_whole(family, (3, 3, 3, 3), 12)
    solution = solve(**problem)
    assert (solution.status <= Status.INFEASIBLE).all() and wrong_plans(problem, solution) == []
    assert whole_disagreements(problem, solution, 12) == ([], 12)


def test_a_priced_quantity_far_below_one_keeps_its_digits(solve):
    rules = {"senses": ["<=", ">="], "shortfall_cost": [None, 3]}
    solution = solve([[5]], [[9], [1e-12]], **rules, integer=True)
    assert solution.objective == pytest.approx(3e-12, rel=1e-12, abs=0)


def test_a_problem_that_is_feasible_only_in_fractions(solve):
    assert solve(**ODD_CYCLE).objective == pytest.approx(1.5)
    solution = solve(**ODD_CYCLE, integer=True)
    assert solution.status == Status.INFEASIBLE and solution.bound == np.inf
    assert "although a fractional one does" in solution.explain()
    assert (
        cpu_reference.solve(
            **ODD_CYCLE | {"limits": [vars(own) for own in ODD_CYCLE["limits"]]},
            method="simplex",
            integer=True,
        ).status
        == "infeasible"
    )


def test_bounds_and_inequalities_round_inward(solve):
    given = {"cost": [[1, 5]], "margins": [[7.9], [2.2, 0.5]], "senses": ["<=", ">="]}
    solution = solve(**given, minimum=[[0, 1.2]], integer=True)
    assert solution.plan().tolist() == [[3, 2]] and np.isnan(solution.duals[0]).all()
    assert solution.lines()["slack"].to_list() == pytest.approx([2.9, 0.8, 1.5])
    tight = solve(**given, capacity=[[2.9, 9]], integer=True)
    assert tight.status == Status.INFEASIBLE and "rounded down" in tight.explain()


def test_a_fractional_equality_is_infeasible_and_named(backend):
    model = gpu_ctp.Model(
        [[1, 2]], [[4], [2.5, 1.5]], axes={"plant": ["A"], "city": ["Oran", "Setif"]}
    )
    solution = model.solve(integer=True, backend=backend)
    assert solution.status == Status.INFEASIBLE and "city Oran (2.5)" in solution.explain()
    assert gpu_ctp.solve([[2]], [[1.1 * 10], [11]], integer=True, backend=backend).objective == 22


def test_a_priced_line_pays_for_the_fraction_that_it_misses(solve):
    given = {
        "cost": [[3, 3, 3]],
        "margins": [None, [2.25, 2.25, 2.75]],
        "shortfall_cost": [None, 8],
    }
    solution = solve(**given, senses=[None, ["==", ">=", ">="]], integer=True)
    assert solution.plan().tolist() == [[2, 2, 3]] and solution.objective == 25
    assert solution.shortfall[1].tolist() == [0.25, 0.25, 0]


@pytest.mark.parametrize("quantity", [2.0**54, np.int64(2**53 + 1)])
def test_quantities_past_2_to_the_53_are_refused(backend, quantity):
    with pytest.raises(InputError, match=r"at most 2\^53"):
        gpu_ctp.solve([[1]], [[quantity], [quantity]], integer=True, backend=backend)


def test_huge_quantities_are_met_to_the_unit(needs_kernel):
    problem = draw_whole("loose", (3, 3, 3, 3), 30)
    problem["capacity"] = None
    problem["margins"] = [own * 10**10 + [1, 2, 4] for own in problem["margins"]]
    solution = gpu_ctp.solve(**problem)
    assert (solution.status == Status.OPTIMAL).all() and wrong_plans(problem, solution) == []


def test_an_unbounded_problem_needs_a_whole_plan_first(solve):
    earning = {"cost": [[-1, 1]], "margins": [[1], [1, 1]], "senses": [">=", [">=", "=="]]}
    assert solve(**earning, integer=True).status == Status.UNBOUNDED
    cost = ODD_CYCLE["cost"].copy()
    cost[1, 1, 1] = -1
    assert solve(**ODD_CYCLE | {"cost": cost}).status == Status.UNBOUNDED
    assert solve(**ODD_CYCLE | {"cost": cost}, integer=True).status == Status.INFEASIBLE


def test_a_stopped_search_has_the_optimum_between_its_bound_and_its_plan(backend, needs_kernel):
    best, seen = gpu_ctp.solve(**HARD, backend="cpu").objective, set()
    for nodes in (1, 12) if backend == "numpy" else (1, 4, 20, 50, 150):
        solution = gpu_ctp.solve(**HARD, max_nodes=nodes, backend=backend)
        assert (solution.nodes <= nodes).all() and (solution.bound <= best).all()
        assert not (solution.objective < best).any() and wrong_plans(HARD, solution) == []
        np.testing.assert_array_equal(
            np.isnan(solution.objective), solution.status == Status.ITERATION_LIMIT
        )
        is_optimal = solution.status == Status.OPTIMAL
        np.testing.assert_array_equal(solution.objective[is_optimal], best[is_optimal])
        seen |= set(solution.status.tolist())
        for own in solution[solution.status == Status.FEASIBLE]:
            assert "The search stopped" in own.explain() and len(own.shipments())
    assert Status.ITERATION_LIMIT in seen and (backend == "numpy" or Status.FEASIBLE in seen)


def test_a_gap_ends_the_search_sooner_and_is_kept(needs_kernel):
    problem = draw_whole("degenerate", (5, 5, 6, 6), 40)
    problem["cost"] = problem["cost"] + np.random.default_rng(0).random(problem["cost"].shape)
    exact, rough = (gpu_ctp.solve(**problem, gap=gap) for gap in (0, 0.02))
    assert (rough.status == Status.OPTIMAL).all() and rough.nodes.sum() < exact.nodes.sum()
    assert (rough.bound <= exact.objective).all() and (
        rough.bound >= 0.98 * rough.objective - 1e-6
    ).all()


def test_threads_and_chunks_change_no_bit(needs_kernel):
    problem = draw_whole("shocks", (5, 5, 6, 6), 400)
    one, many = (gpu_ctp.solve(**problem, threads=threads) for threads in (1, 3))
    assert_same_bits(one, many)
    assert one.nodes.tolist() == many.nodes.tolist() and one.nodes.max() > 5


def test_ctrl_c_ends_a_search(needs_kernel, interruptible):
    cost = np.random.default_rng(0).random((16, 16, 16, 16))
    timer = threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        gpu_ctp.solve(cost, [np.ones(16)] * 4, integer=True, max_nodes=10**12, backend="cpu")
    timer.join()


def test_what_the_kernel_cannot_close_goes_to_the_plain_search(needs_kernel):
    """With costs this far apart, the fractional problem already needs exact arithmetic."""
    rng = np.random.default_rng(0)
    problem = draw_whole("degenerate", (3, 3, 3), 200)
    problem["cost"] = 10.0 ** rng.integers(-9, 18, problem["cost"].shape)
    with mock.patch.object(branching, "search", wraps=branching.search) as plain:
        solution = gpu_ctp.solve(**problem, backend="cpu")
    assert plain.called and (solution.status == Status.OPTIMAL).all()
    np.testing.assert_allclose(
        solution.objective, gpu_ctp.solve(**problem, backend="numpy").objective, 2e-9
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 1}, "gap is 1"),
        ({"gap": "x"}, "gap is"),
        ({"max_nodes": 0}, "max_nodes"),
        ({"integer": [1]}, "shape"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        gpu_ctp.solve([[1]], [[1], [1]], **{"integer": True} | options)


def test_a_gap_without_whole_numbers_is_reported():
    with pytest.warns(UserWarning, match="change nothing without integer"):
        solution = gpu_ctp.solve([[1]], [[1], [1]], gap=0.1)
    assert (solution.bound, solution.nodes) == (1, 0)
