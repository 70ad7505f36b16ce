"""A sample solved on a shortlist counts as optimal only if it is so on all routes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import gpu_ctp
from bench import stress_soak
from gpu_ctp._backends.fused import cpu
from gpu_ctp._core import certificate
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.stress import run, sums
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.shortlist import Shortlist
from gpu_ctp._studies.stress.starts import FIRST_POOLED, learn_pool

pytestmark = pytest.mark.usefixtures("workdir", "needs_kernel")

OPTIONS = {"backend": "cpu", "method": "auto", "device": None}
STRIKE = {"distribution": "event", "probability": 0.15, "value": 0}
SHOCKS = [
    {"target": "cost", "per": "axis_0", "factor": {"distribution": "lognormal", "sigma": 0.3}},
    {"target": "capacity", "per": "axis_2", "factor": STRIKE},
    {"target": "quantity", "per": "axis_1", "factor": {"distribution": "lognormal", "sigma": 0.2}},
]


def random_sampler(seed):
    """With closed routes and routes that pay, and by turns minimums, prices and fewer shocks."""
    rng, shape = np.random.default_rng(seed), (4, 5, 3)
    cost = np.where(rng.random(shape) < 0.1, np.inf, rng.uniform(-1, 10, shape))
    capacity = np.where(rng.random(shape) < 0.8, rng.integers(0, 12, shape), np.inf)
    minimum = 1.0 * (rng.random(shape) < 0.05) * (cost < np.inf) * (capacity > 0)
    model = gpu_ctp.Model(
        cost,
        [np.full(4, 40.0), rng.integers(5, 25, 5), np.full(3, 60.0)],
        capacity,
        senses=["<=", "==", "<="],
        shortfall_cost=[None, 7 if seed % 3 == 0 else None, None],
        minimum=None if seed % 2 else minimum,
    )
    shocks = [own for number, own in enumerate(SHOCKS) if number != seed % 4]
    return run.make_sampler({"shock": shocks, "seed": seed}, model)


def solved_on(shortlist, sampler, count):
    drivers = sampler.drivers(slice(0, count))
    problem = sampler.problems(drivers)
    results = shortlist.solve(problem, sampler.model.solve(), np.zeros(count, int), 1)
    solved = sums.model_values(sampler) | sums.sample_values(problem, results, drivers)
    return problem, results, shortlist.proves(solved)


@pytest.mark.parametrize("use_avx2", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_exactly_those_are_proved_whose_certificate_holds_on_all_routes(
    seed, use_avx2, monkeypatch
):
    monkeypatch.setattr(cpu, "USE_AVX2", use_avx2)
    sampler = random_sampler(seed)
    few = solve_problem(sampler.problems(sampler.drivers(slice(500, 505))))
    problem, results, is_proved = solved_on(
        Shortlist.of_plans(sampler, [few._results]), sampler, 403
    )
    data, lines = problem.dense().without_closed_costs(), problem.lines
    if problem.minimum is None:
        assert not len(results.full_flows)
        results.full_flows = np.empty(len(results.full_cells))
        owner, positions = results.full_entries()
        results.full_flows[positions] = problem.capacity.at(owner, results.full_cells[positions])
    holds = certificate.proves_optimal(
        data, results.plan(lines), results.slack(lines), results.duals
    )
    np.testing.assert_array_equal(is_proved, holds & (results.status == 0))
    assert 0 < is_proved.sum() < len(is_proved)
    expected = solve_problem(problem).objective
    np.testing.assert_allclose(results.objective[is_proved], expected[is_proved], 1e-9)


def test_a_route_with_a_minimum_is_always_listed():
    minimum = [[0, 0], [0, 1]]
    model = gpu_ctp.Model([[1, 1], [2, 9]], [[9, 9], [3, 3]], senses=["<=", "=="], minimum=minimum)
    sampler = run.make_sampler({"shock": SHOCKS[:1]}, model)
    shortlist = Shortlist.of_plans(sampler, [model.solve()._results])
    assert shortlist.left_out.tolist() == [2]


@pytest.mark.parametrize("kind", ["freight", "network"])
def test_samples_that_need_other_routes_are_solved_again_and_counted_once(kind):
    spec = gpu_ctp.write_example("own", kind=kind) / "stress.toml"
    sampler = run.make_sampler(spec, samples=FIRST_POOLED + 1)
    base = sampler.model.solve()
    pool = learn_pool(sampler, base, OPTIONS)[0]
    poor = Shortlist.of_plans(sampler, [pool.starts._results.select(slice(0, 12))])
    assert 0.05 < solved_on(poor, sampler, 500)[2].mean() < 0.95

    rows, size = (
        slice(FIRST_POOLED - 256, FIRST_POOLED + 900),
        sum(sums.sum_sizes(sampler).values()),
    )
    sifted, plain = (
        Job(sampler, base, OPTIONS, replace(pool, shortlist=own)).solve(rows)
        for own in (poor, None)
    )
    np.testing.assert_array_equal(sifted.status, plain.status)
    np.testing.assert_allclose(sifted.objective, plain.objective, 1e-10)
    # Tied plans may differ, so only the drivers' sums must agree.
    of_drivers = slice(3 * sampler.lines.count, size - 2 * sampler.lines.cells)
    totals = (
        np.bincount(own.sum_keys, own.sum_values, size)[of_drivers] for own in (sifted, plain)
    )
    np.testing.assert_allclose(*totals, 1e-9, 1e-6)


def test_a_shortlist_is_kept_only_where_it_proves_nearly_all():
    sampler = run.make_sampler(gpu_ctp.write_example("own") / "stress.toml")
    base, drivers = sampler.model.solve(), sampler.drivers(slice(9000, 9300))
    good = learn_pool(sampler, base, OPTIONS)[0].shortlist
    poor = Shortlist.of_plans(sampler, [base._results])
    verdicts = [own.pays(sampler, drivers, base, np.zeros(300, int)) for own in (good, poor)]
    assert verdicts == [True, False]


def test_a_short_soak_finds_nothing_wrong_until_the_proof_is_taken_away(monkeypatch):
    def tally():
        return sum((stress_soak.run_round(seed)[1] for seed in range(2, 33, 3)), Counter())

    counts = tally()
    assert counts["wrong"] == 0 and counts["proved on a shortlist"] > 10_000
    monkeypatch.setattr(Shortlist, "proves", lambda _, solved: np.ones(solved["count"], bool))
    assert tally()["wrong"] > 0
