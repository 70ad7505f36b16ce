"""The pool of starts and the kernel's sums make a stress test quicker, and change no finding."""

import threading
from dataclasses import replace

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._backends.fused import cpu
from gpu_ctp._backends.fused.layout import grid_layout, list_layout
from gpu_ctp._backends.options import Options
from gpu_ctp._core.problem import chunks
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.stress import run, sums
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.starts import FIRST_POOLED, StartPool, learn_pool
from gpu_ctp._studies.stress.sums import BLOCK
from gpu_ctp._studies.stress.workers import _tapered
from tests.checks import assert_same_bits
from tests.studies.test_stress_runs import assert_identical

pytestmark = pytest.mark.usefixtures("workdir", "needs_kernel")

SAMPLES = FIRST_POOLED + 3000
OPTIONS = {"backend": "cpu", "method": "auto", "device": None}


@pytest.fixture
def spec():
    return gpu_ctp.write_example("freight") / "stress.toml"


def test_later_samples_take_far_fewer_pivots_to_the_same_answers(spec, monkeypatch):
    pooled = gpu_ctp.run_stress(spec, samples=SAMPLES, backend="cpu").samples
    monkeypatch.setattr(run, "learn_pool", lambda *_: (None, None))
    plain = gpu_ctp.run_stress(spec, samples=SAMPLES, backend="cpu").samples
    assert pooled[:FIRST_POOLED].equals(plain[:FIRST_POOLED])
    assert pooled["status"].equals(plain["status"])
    np.testing.assert_allclose(pooled["objective"], plain["objective"], 1e-10)
    later = (own["iterations"][FIRST_POOLED:].mean() for own in (pooled, plain))
    assert np.divide(*later) < 0.65


@pytest.mark.parametrize("has_pool", [True, False])
def test_the_samples_that_a_pool_is_learnt_from_are_not_solved_again(spec, monkeypatch, has_pool):
    sampler = run.make_sampler(spec)
    base, rows = sampler.model.solve(), slice(FIRST_POOLED - 2 * BLOCK, FIRST_POOLED + BLOCK)
    pool, first_results = learn_pool(sampler, base, OPTIONS)
    job = Job(sampler, base, OPTIONS, pool if has_pool else None)
    expected, counts, solve = job.solve(rows), [], cpu.solve

    def counting(problem, options):
        counts.append(problem.count)
        return solve(problem, options)

    monkeypatch.setattr(cpu, "solve", counting)
    np.testing.assert_equal(replace(job, first_results=first_results).solve(rows), expected)
    assert BLOCK <= sum(counts) < 2 * BLOCK


def test_chunks_threads_and_extending_a_run_change_no_bit(spec):
    whole = gpu_ctp.run_stress(spec, samples=SAMPLES, threads=1)
    assert_identical(gpu_ctp.run_stress(spec, samples=SAMPLES, chunk_size=700), whole)
    assert_identical(gpu_ctp.run_stress(spec, samples=SAMPLES, threads=3), whole)
    for samples in 3000, FIRST_POOLED + 1000, SAMPLES:
        extended = gpu_ctp.run_stress(spec, samples=samples, out="run")
    assert_identical(extended, whole)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("shocks", [slice(None), slice(1)], ids=["all", "a shared network"])
def test_shared_starts_act_as_one_start_each(spec, backend, shocks):
    sampler = run.make_sampler(spec)
    sampler = type(sampler)(
        sampler.spec.model_copy(update={"shock": sampler.spec.shock[shocks]}), sampler.model
    )
    starts = solve_problem(sampler.problems(sampler.drivers(slice(100, 103))))
    problem, chosen = sampler.problems(sampler.drivers(slice(0, 90))), np.arange(90) // 20 % 3
    assert_same_bits(
        solve_problem(problem, backend=backend, warm_start=starts, _warm_of=chosen),
        solve_problem(problem, backend=backend, warm_start=starts[chosen]),
    )


def rarely(value):
    return {"distribution": "event", "probability": 0.1, "value": value}


@pytest.mark.parametrize("use_avx2", [True, False])
@pytest.mark.parametrize("form", ["grid", "list"])
@pytest.mark.parametrize(
    "shock",
    [
        {"target": "capacity", "per": "axis_2", "factor": rarely(0.5)},
        {"target": "capacity", "per": "axis_0", "factor": rarely(0)},
        {"target": "cost", "per": "axis_0", "factor": rarely(1e308)},  # overflows, and so closes
        {"target": "quantity", "axis": "axis_1", "factor": rarely(0.02)},  # moves the far bound
    ],
    ids=["halved", "no capacity", "no price", "tiny demand"],
)
def test_what_is_kept_of_a_start_changes_no_bit_of_the_next_sample(
    shock, form, use_avx2, monkeypatch
):
    monkeypatch.setattr(cpu, "USE_AVX2", use_avx2)
    rng, shape = np.random.default_rng(5), (7, 5, 4)
    margins = [np.full(7, 25.0), rng.uniform(15, 25, 5), np.full(4, 40.0)]
    cost, capacity = rng.uniform(2, 9, shape), rng.uniform(1, 4, shape)
    model = gpu_ctp.Model(cost, margins, capacity, senses=["<=", "==", "<="])
    noise = {
        "target": "cost",
        "per": "axis_2",
        "factor": {"distribution": "lognormal", "sigma": 0.3},
    }
    sampler = run.make_sampler({"shock": [noise, shock]}, model)
    with np.errstate(over="ignore"):
        problem = sampler.problems(sampler.drivers(slice(0, 300)))
    incidence, base = problem.lines.incidence, model.solve()._results
    layout = grid_layout(incidence) if form == "grid" else list_layout(incidence, cost.ravel() > 0)
    options = Options("dual", base, threads=1, layout=layout)
    together = cpu.solve(problem, options)
    for rows in chunks(problem.count, 1):
        alone = cpu.solve(problem.select(rows), options)
        np.testing.assert_equal(together.select(rows).compacted().arrays(), alone.arrays())


@pytest.mark.parametrize(
    "factor",
    [
        {"distribution": "uniform", "low": 1, "high": 1},  # no pivots to save
        {"distribution": "uniform", "low": 0, "high": 0.01},  # no plans to learn from
    ],
)
def test_no_pool_is_kept_where_it_cannot_help(spec, factor):
    model = gpu_ctp.read_model(spec.parent)
    shock = {"target": "quantity", "per": "plant", "factor": factor}
    sampler = run.make_sampler({"shock": [shock], "samples": SAMPLES}, model)
    assert learn_pool(sampler, model.solve(), OPTIONS)[0] is None


@pytest.mark.parametrize("use_avx2", [True, False])
def test_each_sample_takes_the_first_start_with_the_highest_score(monkeypatch, use_avx2):
    monkeypatch.setattr(cpu, "USE_AVX2", use_avx2)
    rng = np.random.default_rng(0)
    drivers, steps = rng.lognormal(0, 1.5, (3000, 5)), np.array([8, 3, 0, 20, 1.0])
    weights = rng.integers(-3, 4, (6, 64)).astype(np.float32)
    points = np.c_[np.rint((drivers - 2) * steps).clip(-127, 127), np.full(3000, 127)]
    chosen = StartPool(None, np.full(5, 2.0), steps, weights).choose(drivers)
    np.testing.assert_array_equal(chosen, (points @ weights).argmax(axis=1))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_chunk_reports_its_progress_on_the_caller_s_thread(spec, monkeypatch, threads):
    heard, was_heard, solve = [], threading.Event(), Job.solve

    def slowly(job, rows, progress):
        progress(1, rows.stop - rows.start)
        assert was_heard.wait(60)
        return solve(job, rows, progress)

    def listen(done, total):
        heard.append((done, threading.current_thread()))
        if done == 1:
            was_heard.set()

    monkeypatch.setattr(Job, "solve", slowly)
    gpu_ctp.run_stress(spec, samples=SAMPLES, threads=threads, progress=listen)
    counts, callers = zip(*heard, strict=True)
    assert list(counts) == sorted(counts) and set(callers) == {threading.current_thread()}


def test_a_finished_run_opens_without_learning_a_pool(spec, monkeypatch):
    first = gpu_ctp.run_stress(spec, samples=SAMPLES, out="run")
    monkeypatch.setattr(run, "learn_pool", lambda *_: pytest.fail("nothing is left to solve"))
    assert_identical(gpu_ctp.run_stress(spec, samples=SAMPLES, out="run"), first)


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_the_last_chunks_shrink_to_whole_blocks_and_leave_no_gap(threads):
    ranges = [*chunks(200 * BLOCK, 64 * BLOCK), slice(300 * BLOCK, 400 * BLOCK + 7)]
    pieces = _tapered(ranges, threads)
    np.testing.assert_array_equal(np.r_[tuple(pieces)], np.r_[tuple(ranges)])
    assert all(own.start % BLOCK == 0 for own in pieces)
    assert pieces[-1].stop - pieces[-1].start < 25 * BLOCK


def priced_with_minimums():
    rng = np.random.default_rng(3)
    plan = rng.integers(1, 5, (3, 4, 2)) * 1.0
    model = gpu_ctp.Model(
        1 + 9 * rng.random(plan.shape),
        [plan.sum((1, 2)), plan.sum((0, 2)), plan.sum((0, 1))],
        np.where(rng.random(plan.shape) < 0.8, plan + rng.integers(0, 2, plan.shape), np.inf),
        senses=["<=", "==", ">="],
        shortfall_cost=[None, 6, None],
        minimum=np.where(rng.random(plan.shape) < 0.3, plan, 0),
    )
    strike = {"distribution": "event", "probability": 0.1, "value": 0.5}
    shocks = [
        {"target": "cost", "per": "axis_1", "factor": {"distribution": "lognormal", "sigma": 0.3}},
        {"target": "capacity", "per": "axis_2", "factor": strike},
    ]
    return run.make_sampler({"shock": shocks}, model)


@pytest.mark.parametrize("example", ["freight", "network", "priced"])
def test_the_kernel_s_sums_are_those_of_numpy(monkeypatch, example):
    if example == "priced":
        sampler = priced_with_minimums()
    else:
        sampler = run.make_sampler(gpu_ctp.write_example("own", kind=example) / "stress.toml")
    job = Job(sampler, sampler.model.solve(), OPTIONS)
    ours = job.solve(slice(0, 600))
    monkeypatch.setattr(sums, "kernel_can_sum", lambda _: False)
    plain = job.solve(slice(0, 600))
    size = sum(sums.sum_sizes(sampler).values())
    totals = (np.bincount(own.sum_keys, own.sum_values, size) for own in (ours, plain))
    np.testing.assert_allclose(*totals, 1e-12, 1e-9)
