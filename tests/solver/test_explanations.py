import re

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp import Model
from gpu_ctp._model.families import draw
from tests.solver.hard_cases import CASES

AXES = {"plant": ["North", "South", "West"], "city": ["Oran", "Jijel", "Batna"]}


def explain(capacity, supply=(50, 50, 50), senses=("<=", "==")):
    model = Model(np.ones((3, 3)), [supply, [45, 30, 20]], capacity, senses=senses, axes=AXES)
    return model.solve().explain(), model.solve().least_shortfall()


def test_unequal_totals_are_given_with_the_way_out():
    text, shortfall = explain(None, senses=None)
    assert "plant must total 150, but city allows only 95" in text
    assert "senses" in text and "shortfall_cost" in text and shortfall == 55


def test_too_little_supply_is_a_matter_of_totals():
    assert "city must total 95, but plant allows only 90" in explain(None, (30, 30, 30))[0]


def test_a_line_that_its_routes_cannot_carry_is_named():
    text, shortfall = explain(10)
    assert "Oran needs 45, its open routes carry 30" in text and "Jijel" not in text
    assert "least total shortfall that makes it feasible is 15" in text and shortfall == 15


def test_a_hidden_bottleneck_is_narrowed_to_its_lines_and_full_routes():
    text, shortfall = explain([[np.inf, np.inf, 0], [5, 0, np.inf], [0, 0, np.inf]])
    assert "Needed: city Oran (45); city Jijel (30)." in text
    assert "Allowed at most: plant North (50)." in text
    assert "South / Oran (5)" in text and "Batna" not in text and shortfall == 20


def test_fractional_plans_are_pointed_out():
    assert "fractional" in gpu_ctp.solve(**CASES["whole numbers in, halves out"][0]).explain()
    assert "fractional" not in explain(None)[0]


def test_other_statuses_say_what_to_do():
    assert "route 0 / 0 / 0 / 0" in gpu_ctp.solve(**CASES["unbounded"][0]).explain()
    limited = gpu_ctp.solve(**CASES["binding capacity"][0], max_iterations=0)
    assert "max_iterations" in limited.explain()


@pytest.mark.parametrize("seed", range(3))
def test_shadow_prices_and_savings_match_finite_differences(backend, seed):
    rng, step = np.random.default_rng(seed), 1e-4
    cost, capacity = rng.uniform(1, 9, (3, 4, 2)), rng.uniform(1, 4, (3, 4, 2))
    margins = [rng.uniform(8, 12, 3), rng.uniform(5, 8, 4), rng.uniform(9, 14, 2)]
    rules = {"senses": ["<=", "==", ">="], "shortfall_cost": [None, 8, 3], "backend": backend}
    base = gpu_ctp.solve(cost, margins, capacity, **rules)

    nudged = np.split(np.hstack(margins) + step * np.eye(9), [3, 7], axis=1)
    slopes = (gpu_ctp.solve(cost, nudged, capacity, **rules).objective - base.objective) / step
    np.testing.assert_allclose(base.lines()["shadow_price"], slopes, atol=1e-6)

    assert len(base.full_routes()) > 0
    for *members, _, saving in base.full_routes().rows():
        wider = capacity.copy()
        wider[tuple(map(int, members))] += step
        saved = base.objective - gpu_ctp.solve(cost, margins, wider, **rules).objective
        assert saving == pytest.approx(saved / step, abs=1e-6)


def test_a_batch_s_tables_add_up_to_its_objectives():
    solution = gpu_ctp.solve(**draw("freight", (3, 3, 2, 2), 30))
    optimal, shipments = np.flatnonzero(solution.status == 0), solution.shipments()
    totals = shipments["problem", "cost"].group_by("problem").sum().sort("problem")
    assert totals["problem"].to_list() == optimal.tolist()
    np.testing.assert_allclose(totals["cost"], solution.objective[optimal])
    used = solution.lines().filter(axis="axis_0")["used"]
    np.testing.assert_allclose(used, solution.plan()[optimal].sum((2, 3, 4)).ravel(), atol=1e-9)


def test_a_degenerate_saving_is_solved_again_and_marked(faults, cli):
    solution = gpu_ctp.read_model("degenerate").solve()
    assert "on any single route would not save anything" in solution.explain()
    routes = solution.full_routes(notes=True)
    assert set(routes.filter(routes["saving"] > 0)["price_note"]) == {"bound"}
    assert "* Bound: the plan is degenerate" in cli("solve", "degenerate").stdout


@pytest.mark.parametrize("seed", range(25))
def test_every_statement_about_a_price_is_true_on_degenerate_models(seed):
    rng, step = np.random.default_rng(seed), 2.0**-12
    cost, capacity = rng.integers(1, 9, (3, 3, 2)), rng.integers(1, 4, (3, 3, 2)) * 10.0
    margins = [rng.integers(4, 8, 3) * 10.0, rng.integers(2, 5, 3) * 10.0, np.full(2, 60.0)]
    senses = ["<=", "==", "<="]
    base = gpu_ctp.solve(cost, margins, capacity, senses=senses)

    def saved(members, amount):
        wider = capacity.copy()
        wider[tuple(map(int, members))] += amount
        return base.objective - gpu_ctp.solve(cost, margins, wider, senses=senses).objective

    for *members, _, saving, note in base.full_routes(notes=True).rows():
        assert saved(members, step) / step <= saving + 1e-6
        assert note or saved(members, step) / step == pytest.approx(saving, abs=1e-6)
    best = max((saved(row[:3], 1) for row in base.full_routes().rows()), default=0)
    claims = re.findall(r"would save most on .*: ([\d.]+)\.", base.explain())
    assert [float(own) for own in claims] == ([pytest.approx(best)] if best > 1e-9 else [])

    lines = base.lines(notes=True)
    for sign in 1, -1:
        nudged = np.split(np.hstack(margins) + sign * step * np.eye(8), [3, 6], axis=1)
        slopes = (
            sign
            * (gpu_ctp.solve(cost, nudged, capacity, senses=senses).objective - base.objective)
            / step
        )
        is_exact = lines["price_note"].is_null().to_numpy()
        np.testing.assert_allclose(
            lines["shadow_price"].to_numpy()[is_exact], slopes[is_exact], atol=1e-6
        )


def test_a_line_that_cannot_move_alone_is_marked():
    notes = gpu_ctp.solve([[4, 6], [5, 3]], [[30, 20], [25, 25]]).lines(notes=True)["price_note"]
    assert notes.to_list() == ["tied"] * 4


def freight_without_rail(**changes):
    model = gpu_ctp.read_model(gpu_ctp.write_example("freight"))
    arguments = model.arguments() | changes
    arguments["capacity"][:, :, 1] = 0
    return Model(**arguments, axes=model.axes).solve()


def test_an_undelivered_unit_is_counted_once(workdir):
    solution = freight_without_rail()
    assert solution.least_shortfall() == pytest.approx(800)
    assert "feasible is 800, with each unit counted once" in solution.explain()


def test_a_price_on_one_axis_alone_points_to_the_other(workdir):
    text = freight_without_rail(shortfall_cost=[None, 100, None, None]).explain()
    assert "Give product a shortfall_cost too" in text
    assert freight_without_rail(shortfall_cost=[None, 100, None, 0]).status == 0
