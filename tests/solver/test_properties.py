import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from tests.checks import assert_proved
from tests.solver.exact_lp import exact_answer

SMALL = st.integers(-3, 9).map(float)
WILD = SMALL | st.sampled_from([1e-12, 1e-6, 0.1, 1e9, 1e15, 1e18, np.inf])


@st.composite
def problems(draw, costs=SMALL, equalities=False):
    shape = draw(
        array_shapes(min_dims=2, max_dims=4, max_side=3).filter(lambda s: np.prod(s) <= 18)
    )

    def cells(elements):
        return draw(arrays(float, shape, elements=elements, fill=st.nothing()))

    def per_axis(*choices):
        return [choices[0] if equalities else draw(st.sampled_from(choices)) for _ in shape]

    plan, axes = cells(st.integers(0, 3)), range(len(shape))
    return {
        "cost": cells(costs),
        "margins": [plan.sum(tuple(b for b in axes if b != a)) for a in axes],
        "capacity": cells(st.sampled_from([np.inf, np.inf, 0, 1, 2.5, 4])),
        "senses": per_axis("==", "<=", ">="),
        "shortfall_cost": per_axis(None, None, 0, 5, 1e9),
    }


def assert_objective(solution, status, objective):
    assert solution.status == status
    assert solution.objective == pytest.approx(objective, rel=1e-9, abs=1e-9, nan_ok=True)


def assert_exact(problem, solution, status, objective):
    assert solution.status.name == status
    assert_proved(problem, solution)
    if objective is not None:
        paid = (abs(np.nan_to_num(problem["cost"], posinf=0)) * solution.plan()).sum()
        assert abs(solution.objective - objective) <= 1e-9 * max(paid, abs(objective))


@settings(max_examples=120)
@given(problem=problems(WILD), unit=st.sampled_from([1, 2.0**-38, 2.0**45]))
def test_answers_match_exact_arithmetic(solve, problem, unit):
    problem["margins"] = [margin * unit for margin in problem["margins"]]
    problem["capacity"] *= unit
    assert_exact(problem, solve(**problem), *exact_answer(**problem))


@settings(max_examples=60)
@given(problem=problems(WILD), data=st.data())
def test_a_few_units_beside_trillions_are_priced_exactly(solve, problem, data):
    shape, bulk = problem["cost"].shape, 2.0**43
    cell = [data.draw(st.integers(0, size - 1)) for size in shape]
    problem["margins"] = [margin * bulk for margin in problem["margins"]]
    problem["capacity"] *= bulk
    for margin, member in zip(problem["margins"], cell, strict=True):
        margin[member] += 1
    status, objective = exact_answer(**problem)
    assume(status != "INFEASIBLE")  # by so little, it may count as feasible
    assert_exact(problem, solve(**problem), status, objective)


@settings(max_examples=40)
@given(problem=problems(), random=st.randoms(use_true_random=False))
def test_permuting_axes_and_members_changes_nothing(solve, problem, random):
    shape = problem["cost"].shape
    members = [random.sample(range(size), size) for size in shape]
    axes = random.sample(range(len(shape)), len(shape))
    permuted = {key: problem[key][np.ix_(*members)].transpose(axes) for key in ("cost", "capacity")}
    permuted["margins"] = [problem["margins"][axis][members[axis]] for axis in axes]
    permuted |= {key: [problem[key][axis] for axis in axes] for key in ("senses", "shortfall_cost")}
    before = solve(**problem)
    assert_objective(solve(**permuted), before.status, before.objective)


@settings(max_examples=40)
@given(problem=problems(equalities=True), powers=st.tuples(*[st.floats(-12, 14)] * 2))
def test_scaling_scales_the_objective(solve, problem, powers):
    per_cost, per_flow = 10 ** np.array(powers)
    margins = [margin * per_flow for margin in problem["margins"]]
    before = solve(**problem)
    after = solve(problem["cost"] * per_cost, margins, problem["capacity"] * per_flow)
    assert_objective(before, after.status, after.objective / per_cost / per_flow)


@settings(max_examples=40)
@given(problem=problems(equalities=True), shift=st.integers(-1000, 1000))
def test_shifting_a_line_adds_the_shift_times_its_margin(solve, problem, shift):
    before = solve(**problem)
    problem["cost"][0] += shift
    assert_objective(
        solve(**problem), before.status, before.objective + shift * problem["margins"][0][0]
    )
