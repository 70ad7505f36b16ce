"""Puts the interpreter behind the CuPy stand-in of tests/cuda, so that the real launcher runs."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from unittest import mock

from bench.gpu_model import model
from bench.gpu_model.build import compile_cuda
from bench.gpu_model.launch import Kernel
from gpu_ctp import Status
from gpu_ctp._backends import driver
from gpu_ctp._backends.fused import cuda, device_kernel
from tests.cuda import fake_cupy
from tests.cuda.fake_arrays import machine


@dataclass
class Trace:
    launched: list[Kernel] = field(default_factory=list)
    rescued: bool = False  # the host had to prove a problem that the kernel could not


@cache
def kernel_of(code: str, options: tuple[str, ...], name: str, card: model.Gpu) -> Kernel:
    return Kernel(compile_cuda(code, options, card.sm), name, card)


@contextmanager
def interpreted(card: model.Gpu) -> Iterator[Trace]:
    """Inside, backend "cuda" runs on one modelled multiprocessor, without its self-test."""
    trace = Trace()

    def get_function(module: Any, name: str) -> Any:
        return fake_cupy.RawKernel(kernel_of(module._code, module._options, name, card), name)

    def call(self: Any, grid: Any, block: Any, args: Any, *, shared_mem: int = 0) -> None:
        trace.launched.append(kernel := self._library)
        packed = [fake_cupy.pack(argument)[1] for argument in args]
        fake_cupy.get_current_stream().pending.append(
            lambda: kernel.launch(packed, *grid, *block, shared_mem, machine.pointers.values())
        )

    def counting_queue(*arguments: Any, make: Any = cuda.DeviceQueue) -> Any:
        """Forgets what a call does only once: an anchor's solve, and uploading shared arrays."""
        queue = make(*arguments)
        queue.kernel.function._library.counts[:] = 0
        machine.uploads, machine.downloads = [], []
        return queue

    def rescue(*arguments: Any, real: Any = driver._handle_trouble) -> None:
        trace.rescued |= bool((arguments[2].status == Status.NUMERICAL_ERROR).any())
        real(*arguments)

    limits = {"multiprocessors": 1, "shared_limit": (card.shared_kib - 1) * 1024, "memory": 2**34}
    device_kernel.kernel_for.cache_clear()
    with ExitStack() as hooks:
        hooks.callback(device_kernel.kernel_for.cache_clear)
        hooks.enter_context(mock.patch.dict(vars(machine), limits))
        for name in "cupy", "cupyx":
            hooks.callback(_restore_module, name, sys.modules.get(name))
            sys.modules[name] = getattr(fake_cupy, name)
        for hook in (
            (fake_cupy.RawModule, "compile", lambda _: None),
            (fake_cupy.RawModule, "get_function", get_function),
            (fake_cupy.RawKernel, "__call__", call),
            (cuda, "DeviceQueue", counting_queue),
            (cuda, "prepare", lambda *_: None),
            (driver, "_handle_trouble", rescue),
        ):
            hooks.enter_context(mock.patch.object(*hook))
        yield trace


def _restore_module(name: str, module: Any) -> None:
    sys.modules[name] = module
