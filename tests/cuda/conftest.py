import gc
import sys
from unittest import mock

import pytest

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import device_kernel, device_search
from tests.cuda.emulation import SANITIZER

if SANITIZER == "thread":
    # Importing Polars crashes under ThreadSanitizer. The tests that call it are skipped there.
    sys.modules["polars"] = mock.Mock(DataFrame=type("DataFrame", (), {}))

PASSED_SELF_TESTS = {}


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """Each test collects twice, and would spend most of that on the libraries' objects."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def cupy(monkeypatch, tmp_path):
    """The stand-in, in place of CuPy, on a fresh pretend machine."""
    pytest.importorskip("cupy", reason="the stand-in mirrors CuPy; scripts/check-cuda installs it")
    from tests.cuda import fake_cupy

    gc.collect()
    fake_cupy.machine.__init__()
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy.cupy)
    monkeypatch.setitem(sys.modules, "cupyx", fake_cupy.cupyx)
    monkeypatch.setattr(gpu, "_self_tests", PASSED_SELF_TESTS)
    monkeypatch.setattr(gpu, "_broken", {})
    monkeypatch.setattr(gpu, "_streams", {})
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "kernel_cache"))
    yield fake_cupy.cupy
    device_kernel.kernel_for.cache_clear()
    device_search.module_on.cache_clear()
    gpu.target_of.cache_clear()
    gc.collect()
    assert fake_cupy.machine.violations == []


@pytest.fixture
def machine(cupy, monkeypatch):
    """With empty logs, and without the self-test of `cuda`, whose launches would fill them."""
    from gpu_ctp._backends.arrays import on_cupy
    from gpu_ctp._backends.fused import cuda
    from tests.cuda.fake_cupy import machine

    on_cupy.check((0,)), on_cupy.check((1,))
    monkeypatch.setattr(cuda, "find_fault", lambda *_: None)
    monkeypatch.setattr(gpu, "_self_tests", dict(PASSED_SELF_TESTS))
    machine.uploads, machine.downloads, machine.launches = [], [], []
    return machine
