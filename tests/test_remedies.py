"""What is said where the kernel or CuPy is missing or broken, Windows holds a file, or memory is
short. Every platform runs all of these."""

import builtins
import platform
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._backends import choice, forecast
from gpu_ctp._backends.fused import cpu
from gpu_ctp._core.errors import InputError, check_fits
from tests.solver.hard_cases import COST, MARGINS


@pytest.fixture
def no_kernel(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpu_ctp._native", None)
    monkeypatch.setattr(cpu, "_native", cpu._native.__wrapped__)
    choice.note_missing_kernel.cache_clear()
    yield
    choice.note_missing_kernel.cache_clear()


@pytest.mark.parametrize(
    ("system", "release", "remedy"),
    [
        ("win32", {}, "Build Tools for Visual Studio"),
        ("darwin", {}, "xcode-select --install"),
        ("linux", {"ID": "linuxmint", "ID_LIKE": "ubuntu"}, "apt install g++"),
        ("linux", {"ID": "rocky", "ID_LIKE": "rhel centos fedora"}, "dnf install gcc-c++"),
        ("linux", {"ID": "nixos"}, "Install GCC or Clang"),
    ],
)
def test_each_system_gets_its_own_remedy(no_kernel, monkeypatch, system, release, remedy):
    monkeypatch.setattr(platform, "freedesktop_os_release", lambda: release)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", system)
        reason = str(choice.why_unavailable("cpu"))
    assert remedy in reason and ("apt" in reason) == ("apt" in remedy)


def test_auto_says_once_that_it_is_slow(no_kernel, caplog):
    gpu_ctp.solve(COST, MARGINS, backend="numpy")
    assert not caplog.text
    assert [gpu_ctp.solve(COST, MARGINS).backend for _ in range(2)] == ["numpy"] * 2
    assert caplog.text.count("using the slower numpy backend") == 1


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ModuleNotFoundError("No module named 'cupy'", name="cupy"), "CuPy is not installed"),
        (ModuleNotFoundError("No module named 'cuda'", name="cuda"), "does not load.*'cuda'"),
        (ImportError("numpy.core.multiarray failed"), "does not load.*multiarray"),
        (OSError("DLL load failed"), "does not load.*DLL"),
    ],
)
def test_a_broken_cupy_is_not_called_missing(monkeypatch, recwarn, error, message):
    def import_but_cupy(name, *more, real=builtins.__import__, **named):
        if name == "cupy":
            raise error
        return real(name, *more, **named)

    class OnGpu:
        __cuda_array_interface__ = None

    monkeypatch.setattr(builtins, "__import__", import_but_cupy)
    for cost, backend in (COST, "cuda"), (OnGpu(), "auto"):
        with pytest.raises(gpu_ctp.BackendError, match=message):
            gpu_ctp.solve(cost, MARGINS, backend=backend)
    monkeypatch.setattr(forecast, "LEAST_PROBLEMS", 0)
    monkeypatch.setattr(forecast, "gpu_is_sooner", lambda *_: True)
    assert gpu_ctp.solve(COST, MARGINS).objective == pytest.approx(25)
    warned = [own for own in recwarn if "is not used" in str(own.message)]
    assert len(warned) == ("does not load" in message)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows holds open files")
def test_a_workbook_that_is_open_elsewhere_is_named_before_the_work(cli, tmp_path):
    import _winapi

    model, plan = gpu_ctp.write_example(tmp_path / "model"), tmp_path / "plan.xlsx"
    cli("solve", model, "--out", plan)
    others_may_read = 1  # as Excel opens it
    handle = _winapi.CreateFile(
        str(plan), _winapi.GENERIC_WRITE, others_may_read, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    try:
        done = cli("solve", model, "--out", plan, status=2)
        assert "open in Excel" in done.stderr and not done.stdout
        with pytest.raises(OSError, match="open in Excel"):
            gpu_ctp.write_model(gpu_ctp.read_model(model), plan)
    finally:
        _winapi.CloseHandle(handle)


def test_every_system_knows_its_memory():
    check_fits(5e8, "a run", "use fewer")
    with pytest.raises(InputError, match=r"1,000,000 GB .* has [1-9][\d,]* GB: use fewer"):
        check_fits(1e15, "a run", "use fewer")


def test_an_archive_larger_than_memory_is_refused_unread(tmp_path, monkeypatch):
    path = tmp_path / "large.npz"
    cost = np.broadcast_to(1.0, (4_000_000, 2, 2))
    np.savez_compressed(path, cost=cost, margin_0=[1, 1], margin_1=[1, 1])
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**8))
    with pytest.raises(InputError, match=r"large.npz.*memory.*split the file"):
        gpu_ctp.read_model(path)
