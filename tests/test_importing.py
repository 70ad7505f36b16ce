"""Importing quickly leaves the interpreter's settings as they were."""

import gc
import sys

import pytest

from gpu_ctp._core.importing import import_heavy, meanwhile


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_collector_is_left_as_it_was_even_if_the_import_fails(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        with pytest.raises(ImportError):
            import_heavy("gpu_ctp.no_such_module")
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()


def test_a_failed_preparation_stops_nothing_and_restores_the_switch_interval():
    before, seen = sys.getswitchinterval(), []

    def prepare():
        seen.append(sys.getswitchinterval())
        raise ImportError

    with meanwhile(prepare):
        pass
    assert seen[0] < before == sys.getswitchinterval()
