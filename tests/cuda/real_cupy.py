"""The launcher through the real CuPy. It needs a process of its own, so pytest takes this file only
when it is named."""

import subprocess
import sys

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import device_queue
from gpu_ctp._model.families import draw
from tests.checks import assert_same_bits
from tests.cuda import mock_runtime
from tests.solver.hard_cases import COST, MARGINS

# That for CUDA 13 is in the environment which this one borrows from.
pytestmark = pytest.mark.filterwarnings(r"ignore:[\s\S]*multiple CuPy packages")
PROBLEM = draw("loose", COST.shape, 12)


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CUPY_CACHE_DIR", str(tmp_path_factory.mktemp("kernels")))
        mock_runtime.install()
        yield


@pytest.fixture
def card():
    card, cupy = mock_runtime.card, gpu.load_cupy()
    try:
        solve()
    finally:
        assert card.errors == []
    cupy.get_default_memory_pool().free_all_blocks()
    cupy.get_default_pinned_memory_pool().free_all_blocks()
    card.skipped_kernels, card.refusals = [], 0
    yield card
    assert card.errors == []


def solve(problem=PROBLEM):
    return gpu_ctp.solve(**problem, backend="cuda")


def test_a_batch_has_the_host_s_answers_and_needs_no_kernel_of_cupy_s(card, monkeypatch):
    whole = solve()
    np.testing.assert_allclose(whole.objective, gpu_ctp.solve(**PROBLEM, backend="cpu").objective)
    monkeypatch.setattr(device_queue, "_PINNED_BYTES", 1024)
    assert_same_bits(solve(), whole)
    assert card.skipped_kernels == []


def test_a_hundred_calls_hold_no_more_memory_than_the_second(card):
    held = []
    for _ in range(100):
        solve()
        held.append((card.memory.held, card.pinned.held, card.streams))
    assert min(held[1]) > 0 and set(held[1:]) == {held[1]}


def test_stress_tests_make_no_more_streams_than_run_at_once(card):
    model = gpu_ctp.Model(COST, MARGINS)
    shock = {"target": "cost", "factor": {"distribution": "lognormal", "sigma": 0.1}}
    for _ in range(6):
        gpu_ctp.run_stress({"shock": [shock]}, model, samples=8, backend="cuda")
    assert card.streams <= 4


def test_chunks_are_halved_when_memory_runs_out(card, monkeypatch):
    many = draw("loose", COST.shape, 100)
    before, whole = card.memory.held, solve(many)
    monkeypatch.setattr(card.memory, "size", before + (card.memory.held - before) // 4)
    gpu.load_cupy().get_default_memory_pool().free_all_blocks()
    assert_same_bits(solve(many), whole)
    assert card.refusals > 0


@pytest.mark.filterwarnings("ignore:Using synchronous transfer")
@pytest.mark.parametrize("kind", ["memory", "pinned"])
def test_no_memory_at_all_is_a_backend_error(card, monkeypatch, kind):
    monkeypatch.setattr(getattr(card, kind), "size", 0)
    with pytest.raises(gpu_ctp.BackendError, match="too little free memory"):
        solve()


def test_a_card_that_is_too_old_gets_one_sentence():
    """In a new process, as CuPy remembers what a card is."""
    program = """
from gpu_ctp._cli.app import main
from tests.cuda import mock_runtime
mock_runtime.card.capability = 6, 1
mock_runtime.install()
main()"""
    command = ["-W", "ignore", "-c", program, "solve", "examples/chain", "--backend", "cuda"]
    done = subprocess.run([sys.executable, *command], capture_output=True, encoding="utf-8")
    assert done.stderr.splitlines()[-1] == (
        "error: backend 'cuda' cannot run: GPU 0 (mock GPU, compute capability 6.1) is too old: "
        "the kernel needs 7.0 or later"
    )
