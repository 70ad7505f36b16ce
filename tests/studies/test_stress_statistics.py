"""Stress tests against closed forms."""

import numpy as np
import pytest
from scipy import stats

import gpu_ctp
from bench.highs_judge import highs_answer
from gpu_ctp import InputError, Model
from gpu_ctp._studies.stress.run import make_sampler

pytestmark = pytest.mark.usefixtures("workdir")
SAMPLINGS = pytest.mark.parametrize("sampling", ["plain", "sobol"])
UNIFORM = {"distribution": "uniform", "low": 1, "high": 2}
#: Of 400 times a factor that is uniform from 1 to 2.
TRUTH = {"mean": 600, "std": 400 / 12**0.5, "p50": 600, "var_95": 780, "cvar_95": 790}


def spec(*shocks, samples=20_000, **more):
    return {"model": "depots", "samples": samples, "shock": list(shocks), **more}


def event(probability):
    return {"distribution": "event", "probability": probability, "value": 0}


@SAMPLINGS
def test_a_uniform_factor_on_all_costs(sampling):
    result = gpu_ctp.run_stress(
        spec({"name": "all", "target": "cost", "factor": UNIFORM}, sampling=sampling)
    )
    np.testing.assert_allclose(result.samples["objective"], 400 * result.samples["factor all"])
    cost = result.summary["cost"] | result.summary["cost"]["quantiles"]
    assert {key: cost[key] for key in TRUTH} == pytest.approx(TRUTH, rel=0.01)
    assert result.drivers["cost_correlation"].to_list() == pytest.approx([1])
    assert result.summary["worst_samples"][0]["objective"] == cost["max"]
    base = gpu_ctp.read_model("depots").solve().lines()["shadow_price"]
    np.testing.assert_allclose(
        result.lines["mean_shadow_price"], base * cost["mean"] / 400, atol=1e-9
    )


@SAMPLINGS
def test_an_outage_of_known_probability(sampling):
    strike = {
        "name": "strike",
        "target": "capacity",
        "where": {"vehicle": "rail"},
        "factor": event(0.1),
    }
    result = gpu_ctp.run_stress(
        spec(strike, {"target": "cost", "factor": UNIFORM}, sampling=sampling)
    )
    summary = result.summary
    assert summary["infeasible_share"] == pytest.approx(0.1, abs=0.007)
    assert summary["infeasible"] == (result.samples["factor strike"] == 0).sum()
    assert summary["cost"]["samples"] == summary["optimal"] == 20_000 - summary["infeasible"]
    assert result.drivers.filter(shock="strike")["infeasibility_correlation"][0] == pytest.approx(
        -1
    )
    assert (
        "rail needs 20" in result.sample(summary["first_infeasible_samples"][0]).solve().explain()
    )


def test_shortfall_and_binding_follow_the_outage():
    model = Model(
        [[1, 2]], [[100], [10, 5]], [[8, np.inf]], senses=["<=", "=="], shortfall_cost=[None, 7]
    )
    result = gpu_ctp.run_stress(
        spec({"name": "cut", "target": "capacity", "factor": event(0.25)}), model
    )
    works = result.samples["factor cut"].mean()
    assert result.lines["expected_shortfall"].to_list() == pytest.approx(
        [0, 10 - 8 * works, 5 - 5 * works]
    )
    assert result.lines["binding_share"][0] == 0
    assert result.routes.rows() == [("0", "0", pytest.approx(works), pytest.approx(6 * works))]


@SAMPLINGS
@pytest.mark.parametrize("correlation", [0.6, -0.3])
def test_the_requested_correlation(sampling, correlation):
    factor = {"distribution": "lognormal", "sigma": 0.2}
    shock = {
        "target": "cost",
        "per": ["source", "product"],
        "correlation": correlation,
        "factor": factor,
    }
    sampler = make_sampler(spec(shock, sampling=sampling))
    (factors,) = sampler.factors_of(sampler.drivers(slice(0, 40_000)))
    np.testing.assert_allclose(
        np.corrcoef(np.log(factors).T)[np.triu_indices(4, 1)], correlation, atol=0.015
    )
    np.testing.assert_allclose(factors.mean(axis=0), 1, atol=0.004)


@pytest.mark.parametrize(
    ("factor", "expected"),
    [
        ({"distribution": "lognormal", "sigma": 0.5}, stats.lognorm(0.5, scale=np.exp(-0.125))),
        ({"distribution": "normal", "sigma": 1}, stats.truncnorm(-1, np.inf, 1, 1)),
        (
            {"distribution": "normal", "sigma": 0.1, "low": 2, "high": 3},
            stats.truncnorm(10, 20, 1, 0.1),
        ),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions(factor, expected):
    sampler = make_sampler(spec({"target": "cost", "factor": factor}))
    (factors,) = sampler.factors_of(sampler.drivers(slice(0, 20_000)))
    assert stats.kstest(factors.ravel(), expected.cdf).pvalue > 0.01


@SAMPLINGS
def test_the_intervals_cover_the_truth_about_95_times_in_100(sampling):
    shocks = {"target": "cost", "factor": UNIFORM}, {"target": "capacity", "factor": event(0.1)}
    model, covered, runs = gpu_ctp.read_model("depots"), dict.fromkeys([*TRUTH, "share"], 0), 200
    for seed in range(runs):
        summary = gpu_ctp.run_stress(
            spec(*shocks, samples=1500, sampling=sampling), model, seed=seed
        ).summary
        intervals = summary["cost"]["intervals"] | {"share": summary["infeasible_share_interval"]}
        for key, truth in (TRUTH | {"share": 0.1}).items():
            covered[key] += intervals[key][0] <= truth <= intervals[key][1]
    assert min(covered.values()) >= 0.9 * runs and covered["mean"] < 0.99 * runs, covered


@pytest.mark.parametrize("path", ["stress.toml", "freight/stress.toml"])
def test_exported_samples_solved_by_highs_match_the_run(backend, path):
    gpu_ctp.write_example("freight")
    result = gpu_ctp.run_stress(path, samples=300, backend=backend)
    for index in [*range(0, 300, 20), *result.summary["first_infeasible_samples"]]:
        gpu_ctp.write_model(result.sample(index), "sample.json")
        status, objective = highs_answer(gpu_ctp.read_model("sample.json").arguments())
        assert result.samples["status"][index] == status.name.lower()
        assert status != 0 or result.samples["objective"][index] == pytest.approx(
            objective, rel=1e-7
        )


@pytest.mark.parametrize(("probability", "samples"), [(1, 50), (0, 50), (0, 1)])
def test_runs_without_spread_still_report(probability, samples):
    shock = {"target": "capacity", "factor": event(probability)}
    result = gpu_ctp.run_stress(spec(shock, samples=samples), out="run")
    assert result.summary["infeasible_share"] == probability
    assert ("No sample was optimal" in result.report.read_text("utf-8")) == bool(probability)


@pytest.mark.parametrize(
    ("shock", "message"),
    [
        ({"target": "quantity", "axis": "source"}, 'Add balance = "source"'),
        ({"target": "quantity"}, "acts on one axis"),
        ({"axis": "source"}, "axis is for quantities"),
        ({"were": {}}, "unknown key 'were': did you mean 'where'"),
        ({"where": {"vehicle": ["truk"]}}, "did you mean 'truck'"),
        ({"per": ["sources"]}, "did you mean 'source'"),
        ({"target": "price"}, "unknown target 'price'"),
        ({"correlation": 0.5}, "add `per`"),
        ({"correlation": -0.5, "per": ["source", "vehicle"]}, "below -0.3333"),
        ({"factor": {"distribution": "lognormal", "sigam": 1}}, "did you mean 'sigma'"),
        ({"factor": {"distribution": "unifrom"}}, "did you mean 'uniform'"),
        ({"factor": UNIFORM | {"low": 3}}, "low must not exceed high"),
        ({"factor": event(1.5)}, "probability is 1.5"),
    ],
)
def test_a_bad_spec_is_refused_before_the_run(workdir, shock, message):
    with pytest.raises(InputError, match=f"shock.*{message}"):
        gpu_ctp.run_stress(spec({"target": "cost", "factor": UNIFORM} | shock), out="run")
    assert not (workdir / "run").exists()
