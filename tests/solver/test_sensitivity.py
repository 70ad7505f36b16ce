"""Each range is tested by solving again just inside it and just outside it."""

import json

import numpy as np
import pytest

import gpu_ctp
from bench.soak import KINDS
from gpu_ctp import InputError, Model
from gpu_ctp._model.families import draw
from gpu_ctp._solver import sensitivity

NAMES = "loose", "tight", "degenerate", "freight", "lanes", "mixed senses", "ties", "random limits"
STEP = 1e-3


def optima(name):
    rng = np.random.default_rng(5)
    batch = (
        KINDS[name](rng, (12, 2, 3, 2, 2)).problem
        if name in KINDS
        else draw(name, (2, 3, 2, 2), 12)
    )
    solutions = gpu_ctp.solve(**batch)
    return list(solutions[solutions.status == 0][:5])


def trials(value, low, high):
    """Values, each with whether it is within the range."""
    for end, outward in (low, -1), (high, 1):
        if np.isinf(end):
            yield value + 1000 * outward, True
        else:
            yield end - outward * min(STEP, abs(end - value)), True
            yield end + outward * STEP, False


@pytest.mark.parametrize("name", NAMES)
def test_the_plan_stays_optimal_exactly_within_a_cost_s_range(name):
    for solution in optima(name):
        arguments, plan = Model._of(solution._problem, None, "").arguments(), solution.plan()
        for route in solution.sensitivity().routes.rows():
            cell, (flow, cost, _, low, high) = tuple(map(int, route[:4])), route[4:]
            values, is_inside = map(np.array, zip(*trials(cost, low, high), strict=True))
            costs = np.repeat(1.0 * arguments["cost"][None], len(values), 0)
            costs[(slice(None), *cell)] = values
            loss = (
                solution.objective
                + (values - cost) * flow
                - gpu_ctp.solve(**arguments | {"cost": costs}).objective
            )
            assert flow == plan[cell] and (loss < 1e-7).tolist() == is_inside.tolist(), route


@pytest.mark.parametrize("name", NAMES)
def test_the_shadow_price_holds_exactly_within_a_quantity_s_range(name):
    for solution in optima(name):
        data, lines = solution._problem.dense(), solution.sensitivity().lines
        ranges = lines.select("quantity", "shadow_price", "quantity_low", "quantity_high").rows()
        for line, (quantity, price, low, high) in enumerate(ranges):
            for value, is_inside in (own for own in trials(quantity, low, high) if own[0] >= 0):
                data.quantity[0, line] = value
                found = (
                    Model._of(solution._problem, None, "")._with_data(data, "").solve().objective
                )
                assert (
                    abs(found - solution.objective - price * (value - quantity)) < 1e-7
                ) == is_inside
            data.quantity[0, line] = quantity


def test_reduced_costs_and_the_word_on_equal_plans():
    found = gpu_ctp.solve([[4, 6], [5, 3]], [[30, 20], [25, 25]]).sensitivity()
    assert found.routes["reduced_cost"].to_list() == [0, 0, 4, 0] and not found.has_equal_plan
    assert gpu_ctp.solve([[4, 6], [1, 3]], [[30, 20], [25, 25]]).sensitivity().has_equal_plan
    # A reduced cost of zero that cannot be used is no other plan.
    assert (
        not gpu_ctp.solve([[1, 1], [2, 1]], [[5, 5], [5, 5]], method="vogel4")
        .sensitivity()
        .has_equal_plan
    )


def test_a_large_degenerate_problem_gets_ranges_that_hold_and_says_so(monkeypatch):
    solution = optima("degenerate")[0]
    exact = solution.sensitivity()
    monkeypatch.setattr(sensitivity, "_MOST_CELLS_SOLVED", 0)
    rough = solution.sensitivity()
    widths = [
        (own.routes["cost_high"] - own.routes["cost_low"]).to_numpy() for own in (rough, exact)
    ]
    assert exact.is_exact and not rough.is_exact and (widths[0] <= widths[1] + 1e-9).all()


def test_it_needs_one_fractional_optimum():
    problem = {"cost": [[1]], "margins": [[1], [1]]}
    for change, message in (
        ({"integer": True}, "whole plans"),
        ({"capacity": 0}, "needs an optimum"),
        ({"cost": [[[1]]] * 2}, "one problem"),
    ):
        with pytest.raises(InputError, match=message):
            gpu_ctp.solve(**problem | change).sensitivity()


def test_the_command_prints_and_writes_the_ranges(cli, workdir):
    for _ in range(2):  # the second run replaces its own files
        assert "as cheap" in cli("solve", "network", "--sensitivity", "--out", "plan.csv").stdout
    assert "cost_high" in (workdir / "plan-cost-ranges.csv").read_text("utf-8")
    (result,) = (document := json.loads(cli("solve", "network", "--sensitivity", "--json").stdout))[
        "results"
    ]
    assert len(document["sensitivity"]["lines"]) == len(result["lines"])


def test_ranges_are_exact_at_the_size_that_the_manual_gives(needs_kernel):
    cost = np.random.default_rng(0).integers(1, 9, (3, 90, 4))
    limits = [
        gpu_ctp.Limit(axes, quantity, sense)
        for axes, quantity, sense in (((0, 2), 180, "<="), ((1, 2), 3, "=="), ((0, 1), 11, "<="))
    ]
    found = gpu_ctp.solve(cost, limits=limits).sensitivity()
    assert (len(found.routes), len(found.lines)) == (1080, 642) and found.is_exact
