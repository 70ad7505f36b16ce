import re
from importlib.resources import files

import numpy as np
import pytest

import gpu_ctp
from bench.hard_kinds import KINDS, random_shape
from gpu_ctp import Status
from gpu_ctp._backends.exact import rescue
from gpu_ctp._core import certificate, tolerances
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._model.families import FAMILIES, draw
from tests.checks import assert_proved, assert_right
from tests.solver.hard_cases import CASES, CHEAPEST, COST, MARGINS, case, with_cost


@pytest.mark.parametrize("name", CASES)
def test_hard_case(solve, name):
    problem, expected = CASES[name]
    solution = solve(**problem)
    if isinstance(expected, str):
        assert solution.status is Status[expected]
        assert np.isnan(solution.objective) and np.isnan(solution.plan()).all()
    else:
        relative = 1e-6 if "float32" in name else 1e-9
        assert solution.objective == pytest.approx(expected, rel=relative, abs=0)
    assert_proved(problem, solution)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_hard_kind(solve, kind, seed):
    rng = np.random.default_rng(seed)
    problem, status, fits_highs = KINDS[kind](rng, (15, *random_shape(rng, 150)))
    solution = solve(**problem)
    (assert_right if fits_highs else assert_proved)(problem, solution)
    assert status is None or (solution.status == status).all()


@pytest.mark.parametrize("huge", [1e9, 1e18, 1e38, 1e39, 1e300, np.finfo(float).max])
def test_unused_big_m_of_any_size_changes_nothing(solve, huge):
    solution = solve(with_cost(huge, *CHEAPEST), MARGINS)
    assert solution.objective == pytest.approx(41.5, rel=1e-9)
    assert abs(np.hstack(solution.duals)).max() < 1e6


def test_small_costs_are_optimised_beside_a_used_big_m(solve):
    cost = np.array([[1e9, np.inf, np.inf], [np.inf, 0.02, 0.01], [np.inf, 0.01, 0.02]])
    assert solve(cost, [[1] * 3] * 2).plan().tolist() == [[1, 0, 0], [0, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("sliver", [1, 10, 1000])
@pytest.mark.parametrize("unit", [1, 2.0**-80])
@pytest.mark.parametrize("demand_sense", ["==", ">="])
def test_a_sliver_that_only_a_dear_route_can_carry_is_paid_for(solve, sliver, unit, demand_sense):
    bulk, demand = 1e14 * unit, [(1e14 + sliver) * unit]
    rules = {"senses": ["<=", demand_sense]}
    solutions = (
        solve([[0], [1e9]], [[bulk, bulk], demand], **rules),
        solve([[0], [1e9]], [[2 * bulk, bulk], demand], [[bulk], [np.inf]], **rules),
        solve([[0]], [[bulk], demand], shortfall_cost=[None, 1e9], **rules),
    )
    for solution in solutions:
        assert solution.objective == pytest.approx(1e9 * sliver * unit, rel=1e-9, abs=0)


def test_a_full_cell_may_not_exceed_its_line_by_a_sliver(solve):
    margins, capacity = [[1e14, 1e4], [1e14 + 5000]], [[1e14 + 2], [np.inf]]
    solution = solve([[1], [1e9]], margins, capacity, senses=["<=", ">="])
    assert solution.plan().ravel().tolist() == [1e14, 5000]


@pytest.mark.parametrize("family", ["tight", "shocks"])
def test_rounding_beside_an_unused_big_m_needs_no_exact_path(solve, family, monkeypatch):
    monkeypatch.setattr(rescue, "rescue", None)
    problem = draw(family, (4, 4, 4, 4), 50)
    problem["cost"][..., 1, 2, 3, 0] = 1e12
    assert_proved(problem, solve(**problem))


def test_an_objective_past_float64_is_never_optimal(solve):
    assert solve([[1e300]], [[1e15], [1e15]]).status is Status.NUMERICAL_ERROR


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.int32, np.int64, np.uint64])
def test_integer_sums_do_not_overflow(solve, dtype):
    top = np.iinfo(dtype).max
    solution = solve(np.array([[1, 2], [2, 1]], dtype), [np.full(2, top, dtype)] * 2)
    assert solution.objective == pytest.approx(2.0 * top, rel=1e-12)


def test_whole_totals_one_apart_are_infeasible(solve):
    solution = solve([[1, 2]], [[10**15 + 1], [10**15 - 5, 5]])
    assert solution.status is Status.INFEASIBLE
    assert "1,000,000,000,000,001" in solution.explain()


def test_strides_byte_order_and_read_only_arrays_are_taken_as_they_are(solve):
    backwards = np.repeat(COST[::-1], 2, axis=-1).astype(">f8")[::-1, ..., ::2]
    unaligned = np.frombuffer(b"\0" + MARGINS[0].tobytes(), float, offset=1)
    backwards.flags.writeable = False
    assert solve(backwards, [unaligned, *MARGINS[1:]]).objective == pytest.approx(25)
    np.testing.assert_array_equal(backwards, COST)


@pytest.mark.parametrize("shape", [(40, 40), (9, 9, 9), (4, 4, 4, 4, 4)])
@pytest.mark.parametrize("values", [1, 2, 1000])
def test_assignment_problems_do_not_cycle(solve, shape, values):
    cost = np.random.default_rng(0).integers(0, values, (3, *shape))
    problem = case(cost, [np.ones(size) for size in shape])
    assert_right(problem, solve(**problem))


def test_an_iteration_limit_is_never_reported_as_optimal(solve):
    problem = draw("tight", (3, 3, 3, 3), 30)
    needed = solve(**problem).iterations
    limit = int(np.median(needed))
    limited = solve(**problem, max_iterations=limit)
    np.testing.assert_array_equal(limited.status == Status.ITERATION_LIMIT, needed > limit)
    assert np.isnan(limited.objective[needed > limit]).all() and limited.iterations.max() == limit
    assert_right(problem, solve(**problem, warm_start=limited))


@pytest.mark.parametrize("family", FAMILIES)
def test_families_never_need_the_exact_path(solve, family, monkeypatch):
    monkeypatch.setattr(rescue, "rescue", None)
    problem = draw(family, (3, 4, 3, 3), 200, seed=5)
    assert_proved(problem, solve(**problem))


def test_what_cannot_be_proved_is_a_numerical_error(solve, monkeypatch):
    monkeypatch.setattr(rescue, "_WORK", 0)
    problem = KINDS["mixed margins"](np.random.default_rng(0), (60, 4, 4, 4)).problem
    solution = solve(**problem)
    assert set(solution.status.tolist()) == {Status.OPTIMAL, Status.NUMERICAL_ERROR}
    assert np.isnan(solution.objective[solution.status != Status.OPTIMAL]).all()


def test_the_certificate_rejects_each_kind_of_flaw():
    solution, data = gpu_ctp.solve(COST, MARGINS), parse_problem(COST, MARGINS).dense()
    plan, duals = solution.plan().reshape(1, -1), np.hstack(solution.duals)[None]
    dearer, slack = gpu_ctp.solve(-COST, MARGINS).plan().reshape(1, -1), 0 * duals
    assert certificate.proves_optimal(data, plan, slack, duals)
    assert not certificate.proves_optimal(data, plan * (1 + 1e-8), slack, duals)
    assert not certificate.proves_optimal(data, plan, slack, duals + 1e-7)
    assert not certificate.proves_optimal(data, 0.9999 * plan + 1e-4 * dearer, slack, duals)
    assert not certificate.proves_infeasible(data, duals)


def test_an_exact_answer_is_not_failed_for_the_rounding_of_its_duals():
    data = parse_problem([[936.2]], [[2.5e14], [0.5]], senses=["<=", ">="]).dense()

    def is_proved(dual, **options):
        answer = np.array([[0.5]]), np.array([[2.5e14 - 0.5, 0]]), np.array([[0, dual]])
        return certificate.proves_optimal(data, *answer, **options)[0]

    rounded = np.nextafter(936.2, np.inf)
    assert is_proved(rounded, solved_exactly=True) and not is_proved(rounded)
    assert not is_proved(936.2 + 1e-11, solved_exactly=True)


def test_python_and_the_kernel_share_their_tolerances():
    header = (files("gpu_ctp") / "_kernel" / "tolerances.h").read_text("utf-8")
    for name in filter(str.isupper, vars(tolerances)):
        text = re.search(rf"k{name.title().replace('_', '')} = (\S+);", header)[1]
        assert getattr(tolerances, name) == (float.fromhex(text) if "x" in text else float(text))
