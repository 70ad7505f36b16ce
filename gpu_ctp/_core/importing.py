"""Imports of the modules that need large libraries."""

import gc
import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType

_SWITCH_SECONDS = 1e-4
_one_at_a_time = threading.Lock()


def import_heavy(name: str) -> ModuleType:
    """Without the garbage collector, which would find nothing and take a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def meanwhile(prepare: Callable[[], object]) -> Iterator[None]:
    """Runs imports and their like on a thread, beside work that seldom needs the interpreter."""

    def load() -> None:
        # Each time that the work does need it, it would wait for the usual 5 ms.
        with _one_at_a_time:
            interval = sys.getswitchinterval()
            sys.setswitchinterval(min(interval, _SWITCH_SECONDS))
            with suppress(Exception):  # it will come up again where the result is needed
                prepare()
            sys.setswitchinterval(interval)

    thread = threading.Thread(target=load)
    thread.start()
    try:
        yield
    finally:
        thread.join()
