"""The library loads only what a program uses, and leaves that program's process as it was."""

import subprocess
import sys

import pytest

import gpu_ctp

#: Notes each change to the process that gpu-ctp's own code asks for, however briefly. The libraries
#: that it imports have settings of their own.
WATCHED = """
import gc, os, sys, warnings

changes = set()

def note(what, frame):
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in sys.stdlib_module_names:
        frame = frame.f_back
    if frame and frame.f_globals.get("__name__", "").startswith("gpu_ctp"):
        changes.add(what)

def watch(owner, name):
    function = getattr(owner, name)
    setattr(owner, name, lambda *a, **k: (note(name, sys._getframe(1)), function(*a, **k))[1])

events = "subprocess.Popen", "os.fork", "os.posix_spawn", "os.system", "os.putenv", "os.unsetenv"
sys.addaudithook(lambda event, _: event in events and note(event, sys._getframe(1)))
for name in "disable", "freeze", "set_threshold":
    watch(gc, name)
for name in "filterwarnings", "simplefilter":
    watch(warnings, name)
watch(warnings.catch_warnings, "__enter__")
"""
EVERY_STUDY = """
import gpu_ctp

folder = gpu_ctp.write_example("plants", kind="network")
spec = folder / "stress.toml"
spec.write_text('sampling = "sobol"\\n' + spec.read_text().replace("sampling =", "#"))
gpu_ctp.run_scenarios("workbooks/base.xlsx", "workbooks/ch_percent.xlsx")
gpu_ctp.run_invest(folder, folder / "options.csv", stress=spec, samples=100)
with open("noted.txt", "w") as noted:
    warnings.showwarning = lambda message, *_: print(message, file=noted)
    gpu_ctp.run_stress(spec, samples=5000, out="run")
"""


def output_of(code):
    return subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip()


def test_no_study_starts_a_process_or_changes_this_one(faults):
    assert output_of(f"{WATCHED}{EVERY_STUDY}print(changes, repr(open('noted.txt').read()))") == (
        "set() ''"
    )


def test_such_changes_would_be_seen():
    culprit = "gc.disable(); os.environ['A'] = 'b'; warnings.simplefilter('ignore')"
    code = f"{WATCHED}exec({culprit!r}, globals() | {{'__name__': 'gpu_ctp'}})"
    assert output_of(f"{code}; print(*sorted(changes))") == "disable os.putenv simplefilter"


@pytest.mark.parametrize(
    ("code", "unused"),
    [
        ("import gpu_ctp._cli.app", {"numpy"}),
        ("import gpu_ctp; gpu_ctp.solve([[1]], [[1], [1]])", {"polars", "scipy", "pydantic"}),
        ("import gpu_ctp; gpu_ctp.run_stress", {"matplotlib"}),
    ],
)
def test_a_heavy_library_is_loaded_only_when_it_is_used(code, unused):
    assert not unused & {*output_of(f"{code}; import sys; print(*sys.modules)").split()}


def test_any_public_name_can_be_the_first_that_a_program_uses():
    """That is, none of their modules is part of a cycle of imports."""
    code = f"""
import sys
for name in {gpu_ctp.__all__}:
    for module in [module for module in sys.modules if module.startswith("gpu_ctp")]:
        del sys.modules[module]
    print(getattr(__import__("gpu_ctp"), name).__name__)
"""
    assert output_of(code).split() == gpu_ctp.__all__
