"""Importing quickly leaves the interpreter's settings as they were."""

import gc
import os
import subprocess
import sys

import pytest

import gpu_ctp
from gpu_ctp._core.importing import import_heavy


@pytest.mark.parametrize("is_enabled", [True, False])
def test_the_collector_is_left_as_it_was_even_if_the_import_fails(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        with pytest.raises(ImportError):
            import_heavy("gpu_ctp.no_such_module")
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()


@pytest.mark.parametrize("has_frozen", [False, True])
def test_a_large_import_skips_the_young_generations_and_thaws_nothing(
    has_frozen, tmp_path, monkeypatch
):
    (tmp_path / "large_module.py").write_text("lists = [[] for _ in range(20_000)]")
    monkeypatch.syspath_prepend(tmp_path)
    (gc.freeze if has_frozen else gc.unfreeze)()
    try:
        last = import_heavy("large_module").lists[-1]
        assert (gc.get_freeze_count() > 0) == has_frozen
        assert has_frozen or any(own is last for own in gc.get_objects(2))
    finally:
        gc.unfreeze()
        del sys.modules["large_module"]


@pytest.mark.parametrize(("given", "seen"), [(None, "24"), ("28", "28")])
def test_blas_spins_briefly_unless_the_caller_chose_and_the_environment_is_kept(
    given, seen, tmp_path, monkeypatch
):
    name = "OPENBLAS_THREAD_TIMEOUT"
    (tmp_path / "failing.py").write_text(f"import os; raise LookupError(os.getenv({name!r}))")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv(name, given) if given else monkeypatch.delenv(name, raising=False)
    with pytest.raises(LookupError, match=f"^{seen}$"):
        import_heavy("failing")
    assert os.getenv(name) == given


def test_rendering_a_report_does_not_load_the_solver():
    code = "import sys, gpu_ctp._report.html; print('gpu_ctp._backends' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("module", gpu_ctp._LAZY)
def test_any_public_name_can_be_the_first_that_a_program_uses(module):
    name = gpu_ctp._LAZY[module][0]
    code = f"from gpu_ctp import {name}; print({name}.__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == name
