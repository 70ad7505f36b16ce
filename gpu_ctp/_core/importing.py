"""Imports of the modules that need large libraries."""

import gc
import importlib
from types import ModuleType

_MANY_OBJECTS = 10_000


def import_heavy(name: str) -> ModuleType:
    """Without the garbage collector, which would find nothing and take a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        if was_enabled:
            # This counts the many new objects as old, or the collector would search them twice.
            if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()
            gc.enable()
