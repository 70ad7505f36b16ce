"""Imports of the modules that need large libraries."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_MANY_OBJECTS = 10_000
#: An idle thread of OpenBLAS spins for 2^n cycles before it sleeps. This n is about 5 ms.
_BLAS_SPIN, _BRIEFLY = "OPENBLAS_THREAD_TIMEOUT", "24"


def import_heavy(name: str) -> ModuleType:
    with _without_collector(), _with_brief_blas_spin(name):
        return importlib.import_module(name)


@contextmanager
def _without_collector() -> Iterator[None]:
    """It would find no garbage, and take a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            # This counts the many new objects as old, or the collector would search them twice.
            if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()
            gc.enable()


@contextmanager
def _with_brief_blas_spin(module: str) -> Iterator[None]:
    """NumPy and SciPy each load an OpenBLAS, which reads this setting once. By default, each then
    keeps every other core busy for 0.1 s."""
    is_ours = module not in sys.modules and _BLAS_SPIN not in os.environ
    if is_ours:
        os.environ[_BLAS_SPIN] = _BRIEFLY
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop(_BLAS_SPIN, None)
