"""The real PTX, as NVRTC makes it for an RTX 4090, on the interpreter and against `cpu`."""

import numpy as np
import pytest

pytest.importorskip("cuda.bindings", reason="needs NVRTC; scripts/check-cuda installs it")

import gpu_ctp
from bench import choice_judge
from bench.chain_kinds import CHAIN_KINDS
from bench.gpu_model import device
from bench.gpu_model.launch import Kernel
from bench.gpu_model.measure import measure
from bench.gpu_model.model import GPUS
from bench.gpu_model.ptx import PtxError
from bench.hard_kinds import KINDS
from bench.whole_soak import wrong_plans
from gpu_ctp import Status
from gpu_ctp._core.inputs import parse_problem
from gpu_ctp._model.chains import CHOICE_FAMILIES, draw_chain
from gpu_ctp._model.families import FAMILIES, NETWORK_FAMILIES, draw, draw_whole
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.stress.chunk import Job
from gpu_ctp._studies.stress.run import make_sampler
from gpu_ctp._studies.stress.sums import sum_sizes
from tests.checks import assert_proved
from tests.cuda.test_stress_on_device import model_of, spec_of, tied_spec
from tests.solver.hard_cases import CASES, COST

GPU = GPUS["rtx4090"]
pytestmark = pytest.mark.usefixtures("cupy")


@pytest.fixture(params=["dual", "vogel4", "least-cost"])
def method(request):
    return request.param


def solve(problem, may_rescue=False, **options):
    with device.interpreted(GPU) as trace:
        ours = gpu_ctp.solve(**problem, **options, backend="cuda")
    host = gpu_ctp.solve(**problem, **options, backend="cpu")
    np.testing.assert_array_equal(ours.status, host.status)
    np.testing.assert_allclose(ours.objective, host.objective, 1e-9)
    assert may_rescue or not trace.rescued
    return ours


def test_every_status(method):
    names = "base", "unbounded", "just too tight", "totals differ", "closed source"
    seen = {solve(CASES[name][0], method=method).status for name in names}
    seen.add(solve(CASES["binding capacity"][0], method=method, max_iterations=1).status)
    huge = {"cost": COST * 1e300, "margins": [own * 1e15 for own in CASES["base"][0]["margins"]]}
    seen.add(solve(huge, may_rescue=True, method=method, max_iterations=1000).status)
    assert seen == set(Status) - {Status.FEASIBLE}


@pytest.mark.parametrize("family", [*FAMILIES, [*NETWORK_FAMILIES][1]])
def test_families(method, family):
    problem = draw(family, COST.shape, 20)
    assert_proved(problem, solve(problem, method=method))


@pytest.mark.parametrize("kind", KINDS)
def test_hard_kinds(kind):
    problem = KINDS[kind](np.random.default_rng(0), (12, *COST.shape)).problem
    assert_proved(problem, solve(problem, may_rescue=True))


@pytest.mark.parametrize("kind", ["disturbed wide weights", "free cycles"])
def test_chain_kinds(kind):
    problem = CHAIN_KINDS[kind](np.random.default_rng(0), (20, 4, 3, 2)).problem
    assert_proved(problem, solve(problem, may_rescue=True))


@pytest.mark.parametrize("family", [*FAMILIES, "lanes"])
def test_whole_numbers(family):
    problem = draw_whole(family, (3, 3, 3, 3), 20)
    assert wrong_plans(problem, solve(problem)) == []


@pytest.mark.parametrize("family", CHOICE_FAMILIES)
def test_choices(family):
    problem = draw_chain(family, (2, 3, 4, 1), 4)
    assert choice_judge.wrong_plans(problem, solve(problem)) == []


def test_a_stopped_search():
    problem, seen = draw_whole("tight", (3, 3, 3, 3), 150), set()
    best = gpu_ctp.solve(**problem, backend="cpu").objective
    for nodes in 3, 6:
        with device.interpreted(GPU):
            ours = gpu_ctp.solve(**problem, backend="cuda", max_nodes=nodes)
        assert (ours.bound <= best).all() and wrong_plans(problem, ours) == []
        seen |= set(ours.status.tolist())
    assert seen == {Status.OPTIMAL, Status.FEASIBLE, Status.ITERATION_LIMIT}


def test_rows_made_from_their_changes():
    given = draw("loose", COST.shape, 8)
    usual = given["cost"][:1].reshape(1, -1).copy()
    given["cost"][:, 1:] = given["cost"][:1, 1:]
    problem = parse_problem(**given)
    problem.cost.usual = usual
    with device.interpreted(GPU):
        ours = solve_problem(problem, backend="cuda")
    np.testing.assert_allclose(ours.objective, gpu_ctp.solve(**given).objective, 1e-11)


@pytest.mark.parametrize(
    "spec", [spec_of("balanced"), spec_of("balanced", sampling="sobol"), tied_spec()]
)
def test_a_stress_test(spec):
    model = model_of("balanced")
    sampler, rows = make_sampler(spec, model), slice(300, 340)
    base = model.solve()
    host = Job(sampler, base, {"backend": "cpu", "device": None}).solve(rows)
    with device.interpreted(GPU):
        ours = Job(sampler, base, {"backend": "cuda", "device": None}).solve(rows)
    np.testing.assert_allclose(ours.mean_factors, host.mean_factors, 1e-13)
    np.testing.assert_allclose(ours.objective, host.objective, 1e-11)
    sizes = sum_sizes(sampler)
    ends = np.cumsum([*sizes.values()])
    found, expected = (
        np.split(np.bincount(chunk.sum_keys, chunk.sum_values, ends[-1]), ends[:-1])
        for chunk in (ours, host)
    )
    for name, one, other in zip(sizes, found, expected, strict=True):
        np.testing.assert_allclose(one, other, 1e-9, 1e-9 * abs(other).max(initial=0), err_msg=name)
    assert sum(part.any() for part in expected) >= 8


@pytest.mark.parametrize(
    ("old", "new"),
    [("sub.f64", "add.f64"), ("redux.sync.min", "redux.sync.max"), ("popc.b32", "clz.b32")],
)
def test_damage_to_the_kernel_is_noticed(monkeypatch, old, new):
    def damaged(*arguments, real=device.compile_cuda):
        build = real(*arguments)
        assert old in build.ptx
        return build._replace(ptx=build.ptx.replace(old, new))

    monkeypatch.setattr(device, "compile_cuda", damaged)
    monkeypatch.setattr(device, "kernel_of", device.kernel_of.__wrapped__)
    monkeypatch.setattr(Kernel, "step_limit", 10**6)
    try:
        report = measure(GPU, draw("loose", COST.shape, 4))
    except PtxError as error:  # a fault while it ran, and not one in reading it
        assert ": `" in str(error)
    else:
        assert report["wrong"] or report["rescued"]


def test_the_undamaged_kernel_raises_no_such_alarm(monkeypatch):
    monkeypatch.setattr(Kernel, "step_limit", 10**6)
    report = measure(GPU, draw("loose", COST.shape, 4))
    assert not report["wrong"] and not report["rescued"]
