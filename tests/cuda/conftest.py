import gc
import sys

import pytest

from gpu_ctp._backends import gpu
from gpu_ctp._backends.fused import device_kernel

PASSED_SELF_TESTS = {}


@pytest.fixture
def cupy(monkeypatch):
    """The stand-in, in place of CuPy, on a fresh pretend machine."""
    pytest.importorskip("cupy", reason="the stand-in mirrors CuPy; scripts/check-cuda installs it")
    from tests.cuda import fake_cupy

    gc.collect()
    fake_cupy.machine.__init__()
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy.cupy)
    monkeypatch.setitem(sys.modules, "cupyx", fake_cupy.cupyx)
    monkeypatch.setattr(gpu, "_self_tests", PASSED_SELF_TESTS)
    yield fake_cupy.cupy
    device_kernel.kernel_for.cache_clear()


@pytest.fixture
def machine(cupy):
    """With the self-test behind it, and its logs empty."""
    from gpu_ctp._backends.arrays import on_cupy
    from gpu_ctp._backends.fused import cuda
    from tests.cuda.fake_cupy import machine

    cuda.check((0, 1))
    on_cupy.check((1,))
    device_kernel.kernel_for.cache_clear()
    machine.uploads, machine.downloads, machine.launches = [], [], []
    return machine
