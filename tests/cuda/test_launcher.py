"""The real launcher, driven through the stand-in."""

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp import BackendError, InputError
from gpu_ctp._backends import forecast, gpu
from gpu_ctp._backends.fused import device_kernel, device_queue, device_source
from gpu_ctp._model.families import draw
from tests.checks import assert_same_bits
from tests.solver.hard_cases import COST, MARGINS

PROBLEM = draw("degenerate", COST.shape, 12)


def solve(**options):
    solution = gpu_ctp.solve(**PROBLEM, **{"backend": "cuda"} | options)
    np.testing.assert_allclose(
        solution.objective, gpu_ctp.solve(**PROBLEM, backend="cpu").objective
    )
    return solution


@pytest.fixture
def gpu_is_sooner(monkeypatch):
    monkeypatch.setattr(forecast, "LEAST_PROBLEMS", 0)
    monkeypatch.setattr(forecast, "gpu_is_sooner", lambda *_: True)


def test_shared_arrays_are_uploaded_once_and_streams_alternate(machine):
    machine.watchdog = True
    problem, calls = draw("shocks", COST.shape, 12), []
    gpu_ctp.solve(**problem, backend="cuda", progress=lambda *call: calls.append(call))
    assert len(machine.launches) > 2 and machine.uploads.count(COST.nbytes) == 2
    assert machine.launches[0].stream is not machine.launches[1].stream
    assert calls == sorted(set(calls)) and calls[-1] == (12, 12)


def test_calls_share_their_streams_but_not_while_one_is_running(machine):
    def solve_within(done, total):
        if len(machine.launches) == 2:
            solve()

    machine.watchdog = True
    solve(progress=solve_within)
    outer, inner = ({own.stream for own in machine.launches[at : at + 2]} for at in (0, 2))
    assert len(outer | inner) == 4
    machine.launches = []
    solve()
    assert {own.stream for own in machine.launches} == outer


def test_uploads_go_in_pieces_of_one_size(machine, monkeypatch):
    whole = solve()
    monkeypatch.setattr(device_queue, "_PINNED_BYTES", 1000)
    machine.uploads = []
    assert_same_bits(solve(), whole)
    assert max(machine.uploads) == 1000 < PROBLEM["cost"].nbytes


def test_launches_stay_short_under_a_watchdog(machine):
    whole = solve()
    device_kernel.kernel_for.cache_clear()
    machine.watchdog, machine.milliseconds_per_launch, machine.launches = True, 500, []
    assert_same_bits(solve(), whole)
    assert [launch.count for launch in machine.launches] == [2] * 6


def test_chunks_are_sized_to_free_memory(machine):
    machine.memory = 40_000
    solve()
    assert len(machine.launches) > 1 and machine.refusals == 0


@pytest.mark.parametrize(
    ("backend", "memory"), [("cuda", 13_000), ("cuda", 9_000), ("cupy", 70_000)]
)
def test_chunks_are_halved_when_memory_runs_out(machine, backend, memory):
    whole = solve(backend=backend)
    machine.memory, machine.reported_free = memory, 2**30
    assert_same_bits(solve(backend=backend), whole)
    assert machine.refusals > 0


def test_no_memory_at_all_is_a_backend_error(machine):
    machine.memory = 2_000
    with pytest.raises(BackendError, match="too little free memory"):
        solve()


def test_chunks_are_halved_when_pinned_memory_runs_out(machine):
    """Each refusal comes after the costs were sent, whose buffer must outlive that copy."""
    whole, machine.pinned_memory = solve(), int(PROBLEM["cost"].nbytes * 1.1)
    assert_same_bits(solve(), whole)
    assert machine.refusals > 0
    machine.pinned_memory = 0
    with pytest.raises(BackendError, match="to pin on the host"):
        solve()


def test_an_interrupted_call_waits_for_its_launches(machine):
    def interrupt(done, total):
        raise KeyboardInterrupt

    machine.watchdog = True
    with pytest.raises(KeyboardInterrupt):
        solve(progress=interrupt)
    assert len(machine.launches) > 1 and not any(own.stream.pending for own in machine.launches)


def test_after_a_kernel_fault_auto_falls_back_and_stays_off_the_device(machine, gpu_is_sooner):
    machine.watchdog, machine.launches_until_fault = True, 1
    for _ in range(2):
        with pytest.warns(UserWarning, match="cudaErrorIllegalAddress"):
            assert solve(backend="auto").backend == "cpu"
        machine.fault, machine.launches_until_fault = None, None  # the next call must not even try
    with pytest.raises(BackendError, match="the GPU failed"):
        solve()


def test_a_fault_does_not_hide_the_error_that_ended_the_call(machine):
    def interrupt(done, total):
        machine.launches_until_fault = 0
        raise KeyboardInterrupt

    machine.watchdog = True
    with pytest.raises(KeyboardInterrupt):
        solve(progress=interrupt)


def test_collecting_results_launches_no_kernel_behind_the_other_stream(machine):
    machine.watchdog = True
    solve()
    assert len(machine.launches) > 2 and machine.kernels_behind_a_solve == 0


def test_a_warm_start_from_another_gpu(cupy, machine):
    def solve_on(device, **options):
        with cupy.cuda.Device(device):
            problem = PROBLEM | {"cost": cupy.asarray(PROBLEM["cost"])}
            return gpu_ctp.solve(**problem, backend="cuda", **options)

    assert not solve_on(0, warm_start=solve_on(1)).iterations.get().any()


def test_a_workspace_past_48_kib_opts_in_to_more_shared_memory(machine):
    gpu_ctp.solve(**draw("loose", (2, 70, 2, 2), 1), backend="cuda", max_iterations=1)
    assert 48 * 1024 < machine.launches[-1].shared <= machine.shared_limit


def test_several_devices_share_a_batch(machine):
    assert_same_bits(solve(device=[0, 1]), solve(device=1))
    assert [launch.device for launch in machine.launches] == [0, 1, 1]
    with pytest.raises(BackendError, match="there is no GPU 2"):
        solve(device=2)


@pytest.mark.parametrize("backend", ["auto", "cupy"])
def test_device_input_stays_on_its_device_and_the_caller_s_stream(
    cupy, machine, gpu_is_sooner, backend
):
    class Tensor:
        def __dlpack_device__(self):
            return 2, 1

        def __dlpack__(self):
            return cost

    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)
        cost = cupy.empty(PROBLEM["cost"].shape, np.float32)[..., ::-1]
        margins = [cupy.asarray(own, np.int32) for own in PROBLEM["margins"]]
        cupy.cuda.get_current_stream().synchronize()
        # Only work on this stream sees the costs.
        stream.pending.append(lambda: np.copyto(cost._host, PROBLEM["cost"]))
        with stream:
            solution = gpu_ctp.solve(Tensor(), margins, backend=backend)
    assert max(machine.downloads) <= 16
    assert all(own.stream is stream and own.device == 1 for own in machine.launches)
    for array in solution.objective, solution.plan(), solution.duals[0], solution.shortfall[0]:
        assert isinstance(array, cupy.ndarray) and array.device.id == 1
    np.testing.assert_allclose(solution.objective.get(), solve(backend="cpu").objective)
    with cupy.cuda.Device(1):
        assert "Optimal" in solution[0].explain()
    assert not solve(warm_start=solution, backend="cpu").iterations.any()
    with pytest.raises(InputError, match="is on GPU 1"):
        gpu_ctp.solve(cost, margins, device=0)


def test_a_host_backend_returns_device_input_to_the_device(cupy, machine):
    for backend in "cpu", "numpy":
        solution = gpu_ctp.solve(cupy.asarray(COST), MARGINS, backend=backend)
        assert isinstance(solution.plan(), cupy.ndarray)
        assert float(solution.objective) == pytest.approx(25)


@pytest.fixture
def edit_source(cupy, monkeypatch):
    def edit(old, new):
        assert device_source.source().count(old) == 1
        changed = device_source.source().replace(old, new)
        monkeypatch.setattr(device_kernel, "source", lambda entry: changed)
        monkeypatch.setattr(gpu, "_self_tests", {})

    return edit


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("kOptimal ? objective :", "kOptimal ? 1.001 * objective :", "failed its self-test"),
        ("kAllLanes = 0xffffffffu", "kAllLanes = 0x0000ffffu", "a mask left some out"),
        ("constexpr int kGroup", "nonsense kGroup", "compiling the kernel failed"),
        ("measure_workspace(long long* bytes)", "measure_workspace(int* bytes)", "was passed"),
    ],
    ids=["wrong answer", "half a warp", "failed compile", "wrong argument type"],
)
def test_a_faulty_device_raises_by_name_and_warns_under_auto(
    edit_source, gpu_is_sooner, old, new, message
):
    edit_source(old, new)
    with pytest.raises(BackendError, match=message):
        solve()
    with pytest.warns(UserWarning, match=message):
        assert solve(backend="auto").backend == "cpu"


def test_the_stand_in_is_strict(cupy):
    array = cupy.zeros(3)
    for mistake, error in [
        (lambda: array + np.ones(3), TypeError),
        (lambda: np.asarray(array), TypeError),
        (lambda: cupy.errstate, AttributeError),
        (lambda: cupy.matmul, AttributeError),
        (lambda: array.max(initial=0), TypeError),
        (lambda: cupy.add(array, array, where=array > 0), TypeError),
        (lambda: array.__setitem__(cupy.zeros(2, int), 1), AssertionError),
    ]:
        with pytest.raises(error):
            mistake()
