from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import cpu_reference as reference
from bench.highs_judge import highs_answer
from gpu_ctp._model.families import draw
from tests.checks import EXAMPLE_2023, EXAMPLE_2026
from tests.solver.exact_lp import exact_answer
from tests.solver.test_properties import problems

METHODS = "simplex", "zitouni", "sharma-bansal", "vogel4"


def allocations(result):
    steps = (step for step in result.trace if step.kind == "allocation")
    return [("".join(str(i + 1) for i in step.cell), step.value) for step in steps]


def test_the_2026_example_allocation_by_allocation():
    result = reference.solve(**EXAMPLE_2026, method="vogel4", exact=True)
    assert allocations(result) == [
        ("1222", 40),
        ("2212", 0),
        ("2121", 20),
        ("2111", 15),
        ("2211", 5),
    ]
    penalties = [step.value for step in result.trace if step.kind == "penalties"]
    assert penalties[0] == [[2, 3], [1, 6], [0, 2], [2, 3]]
    assert penalties[2] == [[None, 10], [10, 6], [18, 34], [10, None]]
    assert (result.initial_objective, result.objective) == (650, 400)
    assert isinstance(result.objective, Fraction)


def test_the_2023_example_allocation_by_allocation():
    published = [("1111", 7), ("2222", 2), ("1122", 1)]
    result = reference.solve(**EXAMPLE_2023, method="vogel4", psi=False)
    assert allocations(result) == published
    assert (result.initial_objective, result.objective) == (121, 121)
    with_psi = allocations(reference.solve(**EXAMPLE_2023, method="vogel4"))
    assert [own for own in with_psi if own[1]] == published and len(with_psi) == 5


@settings(max_examples=150)
@given(problem=problems(equalities=True))
def test_the_four_methods_agree_exactly(problem):
    status, objective = exact_answer(**problem)
    cost, margins, capacity = (problem[key] for key in ("cost", "margins", "capacity"))
    for method in METHODS:
        result = reference.solve(cost, margins, capacity, method=method, exact=True)
        assert result.status == status.lower()
        if objective is not None:
            assert result.objective == objective and isinstance(result.objective, Fraction)
            assert reference.is_optimal(
                cost, margins, capacity, result.plan, result.potentials, exact=True
            )
    assert status == "INFEASIBLE" or reference.meets_necessary_condition(
        margins, capacity, exact=True
    )
    assert status == "OPTIMAL" or not reference.meets_sufficient_condition(
        margins, capacity, exact=True
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["loose", "tight", "degenerate"])
def test_floats_agree_with_highs(method, family):
    batch = draw(family, (3, 3, 3, 3), 8)
    for index in range(8):
        margins = [margin[index] for margin in batch["margins"]]
        capacity = batch["capacity"][index] if "capacity" in batch else None
        result = reference.solve(batch["cost"][index], margins, capacity, method=method)
        assert result.objective == pytest.approx(highs_answer(batch, index)[1], rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_unequal_totals_are_infeasible(method):
    assert reference.solve([[1, 2]], [[3], [1, 1]], method=method).status == "infeasible"


def test_the_optimality_theorem_rejects_a_dearer_or_infeasible_plan():
    best = reference.solve(**EXAMPLE_2026, method="vogel4")
    check = [*EXAMPLE_2026.values()]
    assert reference.is_optimal(*check, best.plan, best.potentials)
    assert not reference.is_optimal(*check, best.initial_plan, best.potentials)
    assert not reference.is_optimal(*check, best.plan / 2, best.potentials)


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="unknown method"):
        reference.solve([[1]], [[1], [1]], method="dual")
    with pytest.raises(ValueError, match="0 or more"):
        reference.solve([[np.nan]], [[1], [1]], method="simplex")
