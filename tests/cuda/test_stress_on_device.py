"""A stress test whose samples are made and summed on the stand-in, against one on the host."""

import os

import numpy as np
import polars as pl
import pytest

import gpu_ctp
from gpu_ctp._backends import forecast
from gpu_ctp._model.families import draw
from gpu_ctp._studies.stress import cluster
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.on_device import DeviceSampler
from gpu_ctp._studies.stress.run import make_sampler
from tests import chain
from tests.solver.hard_cases import COST

FACTORS = [
    {"distribution": "lognormal", "sigma": 0.2},
    {"distribution": "normal", "sigma": 0.3, "low": 1.1, "high": 2},
    {"distribution": "uniform", "low": 0.9, "high": 1.2},
    {"distribution": "triangular", "low": 0.8, "mode": 1, "high": 1.5},
    {"distribution": "event", "probability": 0.2, "value": 0},
]
SHOCKS = [
    {"target": "quantity", "per": "axis_2", "correlation": 0.4, "factor": FACTORS[0]},
    {"target": "cost", "per": ["axis_1", "axis_3"], "correlation": -0.1, "factor": FACTORS[1]},
    {"target": "cost", "where": {"axis_1": "1"}, "factor": FACTORS[2]},
    {"target": "capacity", "factor": FACTORS[3]},
    {"target": "capacity", "per": ["axis_1", "axis_2"], "factor": FACTORS[4]},
]
#: ThreadSanitizer cannot follow the threads of Polars.
uses_polars = pytest.mark.skipif(os.environ.get("EMULATOR_SANITIZER") == "thread", reason="Polars")


def model_of(kind):
    rng = np.random.default_rng(3)
    plan = rng.integers(1, 5, COST.shape) * 1.0
    margins = [plan.sum(axis=tuple({0, 1, 2, 3} - {axis})) for axis in range(4)]
    more = {"capacity": np.where(rng.random(COST.shape) < 0.8, 2 * plan, np.inf)}
    if kind == "priced":
        more |= {"senses": ["<=", "==", ">=", "<="], "shortfall_cost": [None, 6, None, None]}
        more |= {"minimum": np.where(rng.random(COST.shape) < 0.3, plan / 2, 0)}
    return gpu_ctp.Model(1 + 9 * rng.random(COST.shape), margins, **more)


def spec_of(kind, **more):
    minimums = [{"target": "minimum", "per": "axis_3", "factor": FACTORS[2]}]
    if kind == "priced":
        return {"shock": SHOCKS + minimums, "seed": 5, **more}
    return {"shock": SHOCKS, "seed": 5, "balance": "axis_2", **more}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize("kind", ["balanced", "priced"])
def test_a_chunk_has_the_host_s_samples_and_sums(machine, kind, sampling):
    model = model_of(kind)
    sampler = make_sampler(spec_of(kind, sampling=sampling, samples=10**5), model)
    host, ours = (
        Job(sampler, model.solve(), {"backend": own, "device": None}).solve(slice(70_001, 70_031))
        for own in ("cpu", "cuda")
    )
    assert set(host.status.tolist()) == {0, 1}
    np.testing.assert_array_equal(ours.status, host.status)
    np.testing.assert_allclose(ours.mean_factors, host.mean_factors, 1e-13)
    np.testing.assert_allclose(ours.objective, host.objective, 1e-11)
    size = 1 + max(ours.sum_keys.max(), host.sum_keys.max())
    sums = (np.bincount(own.sum_keys, own.sum_values, size) for own in (ours, host))
    np.testing.assert_allclose(*sums, 1e-9, 1e-9)


@uses_polars
@pytest.mark.parametrize("profit", [False, True])
def test_a_chain_has_the_host_s_samples_and_sums(machine, profit):
    sampler = make_sampler({"shock": chain.SHOCKS, "samples": 100}, chain.model(profit))
    host, ours = (
        Job(sampler, sampler.model.solve(), {"backend": own, "device": None}).solve(slice(10, 22))
        for own in ("cpu", "cuda")
    )
    assert max(machine.uploads) < 12 * 8 * sampler.lines.cells  # the samples' costs were not sent
    np.testing.assert_allclose(ours.objective, host.objective, 1e-11)
    size = 1 + max(ours.sum_keys.max(), host.sum_keys.max())
    sums = (np.bincount(own.sum_keys, own.sum_values, size) for own in (ours, host))
    np.testing.assert_allclose(*sums, 1e-9, 1e-9)


def tied_spec(**more):
    """The other distributions, and all that ties one shock to another."""
    rng = np.random.default_rng(1)
    history = {"distribution": "history", "file": "past.csv"}
    discrete = {
        "distribution": "discrete",
        "values": [3, 1, 9, 2],
        "probabilities": [0.1, 0.4, 0, 0.5],
    }
    factors = [
        history | {"rows": rng.uniform(1, 2, (7, COST.shape[0])).tolist(), "relative": True},
        *({"distribution": "pert", "low": 1, "mode": own, "high": 2} for own in (1, 1.3, 2)),
        discrete,
        {"distribution": "discrete", "values": [1.5]},
        history | {"rows": rng.uniform(1, 2, (7, COST.shape[0])).tolist()},
    ]
    shocks = [{"target": "cost", "per": "axis_0", "factor": own} for own in factors]
    shocks[2] |= {"correlation": 0.5}
    between = {("shock 3", "shock 5"): 0.6, ("shock 2", "shock 5"): -0.3}
    correlations = [{"between": list(pair), "value": own} for pair, own in between.items()]
    return {"shock": shocks, "correlation": correlations, **more}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_every_kind_of_factor_and_tie_is_drawn_as_on_the_host(machine, sampling):
    sampler = make_sampler(tied_spec(sampling=sampling, samples=2000), model_of("balanced"))
    _, drivers, _ = DeviceSampler(sampler).draw(slice(500, 2000))
    np.testing.assert_allclose(drivers.get(), sampler.drivers(slice(500, 2000)), 1e-13)


@uses_polars
def test_what_if_cases_send_their_changes_and_not_their_rows(machine):
    model = gpu_ctp.Model(**draw("loose", (6, 6, 5), 1))
    rows = [
        (f"case {case}", target, str(case % 6), str(case // 6 % 6), "scale", 0.3 + case / 50)
        for case in range(60)
        for target in ("cost", "capacity")[: 1 + case % 2]
    ]
    columns = ["scenario", "target", "axis_0", "axis_1", "change", "value"]
    changes = pl.DataFrame(rows, columns, orient="row")
    ours, host = (gpu_ctp.run_scenarios(model, changes, backend=own) for own in ("cuda", "cpu"))
    objectives = (own.table.sort("name")["objective"].to_numpy() for own in (ours, host))
    np.testing.assert_allclose(*objectives, 1e-11)
    assert host.table["objective"].n_unique() > 20
    assert sum(machine.uploads) < 0.5 * 2 * 60 * 180 * 8


@uses_polars
def test_only_results_and_sums_cross_the_bus_and_chunks_change_no_bit(machine):
    model = gpu_ctp.Model(**draw("loose", COST.shape, 1))
    spec = {"shock": [SHOCKS[2]], "samples": 600}
    whole = gpu_ctp.run_stress(spec, model, backend="cuda")
    assert sum(machine.uploads) < 10_000 and sum(machine.downloads) < 600 * 21 + 10_000
    parts = gpu_ctp.run_stress(spec, model, device=[0, 1], chunk_size=256)
    assert parts.summary == whole.summary
    assert {launch.device for launch in machine.launches} == {0, 1}


@uses_polars
def test_a_run_under_auto_ends_on_the_host_after_a_fault(machine, monkeypatch):
    monkeypatch.setattr(forecast, "gpu_is_sooner", lambda *_: True)
    machine.launches_until_fault = 0
    arguments = spec_of("balanced", samples=600), model_of("balanced")
    with pytest.warns(UserWarning, match="the GPU failed"):
        found = gpu_ctp.run_stress(*arguments, chunk_size=256)
    assert found.samples.equals(gpu_ctp.run_stress(*arguments, backend="cpu").samples)


@uses_polars
@pytest.mark.parametrize(("backend", "expected"), [("auto", ("cpu", 8)), ("cuda", ("cuda", 1))])
def test_a_local_cluster_opens_at_most_one_gpu_context(machine, monkeypatch, backend, expected):
    import distributed

    def start(n_workers, **_):
        raise InterruptedError(n_workers)

    def connect(job, ranges, scheduler):
        try:
            yield from cluster.solve_on_cluster(job, ranges, scheduler)
        except InterruptedError as stop:
            raise InterruptedError(job.options["backend"], *stop.args) from None

    monkeypatch.setattr(forecast, "gpu_is_sooner", lambda *_: True)
    monkeypatch.setattr(cluster, "usable_cores", lambda: 8)
    monkeypatch.setattr(distributed, "LocalCluster", start)
    monkeypatch.setattr("gpu_ctp._studies.stress.run.solve_on_cluster", connect)
    with pytest.raises(InterruptedError) as stop:
        gpu_ctp.run_stress(
            spec_of("balanced"), model_of("balanced"), backend=backend, scheduler="local"
        )
    assert stop.value.args == expected
