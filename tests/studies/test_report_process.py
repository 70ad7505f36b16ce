"""A stress report rendered in a second process is the same page, and never holds up a run."""

import os
import select
import subprocess
import sys
import threading
import time
import typing
from pathlib import Path

import pytest

import gpu_ctp
from gpu_ctp._report import second_process
from gpu_ctp._report.wording import figure
from gpu_ctp._studies.stress import entry

RENDER_HERE = second_process.render_here


@pytest.fixture
def started(monkeypatch, workdir):
    """The processes that get started, as in a fresh program on two cores."""
    processes, start = [], subprocess.Popen

    def note(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    import gpu_ctp._report.html  # noqa: F401  (it must not load Matplotlib a second time)

    monkeypatch.delitem(sys.modules, "matplotlib")
    monkeypatch.setattr(second_process, "_first_report", threading.Lock())
    monkeypatch.setattr(second_process.subprocess, "Popen", note)
    monkeypatch.setattr(entry, "usable_cores", lambda: 2)
    return processes


@pytest.fixture
def rendered_here(monkeypatch):
    monkeypatch.setattr(second_process, "render_here", lambda *_: "here")


def run(**options):
    if not (spec := Path("model", "stress.toml")).exists():
        gpu_ctp.write_example("model")
    spec.write_text(spec.read_text().replace("diesel", "дизель $x$ <b>"), encoding="utf-8")
    return gpu_ctp.run_stress(spec, samples=600, budget=120_000, **{"out": "run"} | options)


def page_of(result):
    return result.report.read_text(encoding="utf-8")


@pytest.mark.parametrize("platform", [sys.platform, "one that is not forked"])
def test_the_page_is_the_same_in_either_process(
    started, rendered_here, monkeypatch, tmp_path_factory, platform
):
    hooks = tmp_path_factory.mktemp("hooks")
    pretend = f"import gpu_ctp._report.html, sys; sys.platform = {platform!r}"
    (hooks / "sitecustomize.py").write_text(pretend)
    monkeypatch.setattr(sys, "path", [str(hooks), *sys.path])
    page = page_of(run())
    assert len(started) == 1 and started[0].returncode is not None
    monkeypatch.setattr(second_process, "render_here", RENDER_HERE)
    assert page == page_of(run(out="alone", threads=1)) and page.count("<svg") == 4
    assert "дизель $x$ &lt;b&gt;" in page


def test_the_charts_mark_the_summary_s_figures(workdir):
    page = page_of(result := run(threads=1))
    cost, base = result.summary["cost"], result.summary["base_objective"]
    marks = {
        "Base": base,
        "VaR 95%": cost["var_95"],
        "CVaR 95%": cost["cvar_95"],
        "Budget": 120_000,
    }
    for label, value in marks.items():
        assert page.count(f">{label} {figure(value)}</text>") == 2


def test_files_and_noise_around_the_process_do_not_reach_the_page(
    started, rendered_here, monkeypatch, tmp_path_factory
):
    Path("jinja2.py").write_text("raise SystemExit")
    hooks = tmp_path_factory.mktemp("hooks")
    (hooks / "sitecustomize.py").write_text("print('welcome', flush=True)")
    monkeypatch.setattr(sys, "path", [str(hooks), *filter(None, sys.path)])
    assert page_of(run()).lower().startswith("<!doctype")


def test_a_process_that_dies_is_replaced_by_this_one(started, rendered_here):
    assert page_of(run(progress=lambda *_: started[0].kill())) == "here"


def test_half_a_page_is_not_taken(started, rendered_here, monkeypatch):
    start, code = subprocess.Popen, r"import sys; sys.stdin.buffer.read(); print('\0page\0<html')"
    monkeypatch.setattr(
        subprocess, "Popen", lambda _, **options: start([sys.executable, "-c", code], **options)
    )
    assert page_of(run()) == "here" and started


def test_a_failed_run_leaves_no_process_behind(started):
    def fail(*_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        run(progress=fail)
    assert started[0].returncode is not None and started[0].stdout.closed


@pytest.mark.skipif(sys.platform != "linux", reason="only there is the process forked")
def test_its_fork_ends_with_it(started):
    forks = []

    def fail(*_):
        children = Path(f"/proc/{started[0].pid}/task/{started[0].pid}/children")
        while not (found := children.read_text().split()):
            assert started[0].poll() is None
            time.sleep(0.02)
        forks.append(os.pidfd_open(int(found[0])))
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        run(progress=fail)
    assert select.select(forks, [], [], 60)[0]
    os.close(forks[0])


def test_only_a_program_s_first_report_starts_one(started, rendered_here):
    run(out=None)
    assert page_of(run(out="alone", threads=1)) == "here" and not started
    assert page_of(run(out="first")) != "here"
    assert page_of(run(out="second")) == "here" and len(started) == 1


@pytest.mark.parametrize(
    "name, value",
    [("frozen", True), ("executable", None), ("executable", "planner"), ("executable", "python0")],
)
def test_none_starts_without_a_plain_python(started, rendered_here, monkeypatch, name, value):
    monkeypatch.setattr(sys, name, value, raising=False)
    assert page_of(run()) == "here" and not started


def test_it_can_start_before_the_run_s_libraries_load():
    code = "import gpu_ctp._cli.app, sys; gpu_ctp.run_stress; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "gpu_ctp._studies.stress.entry" in loaded
    assert not {"numpy", "polars", "scipy", "pydantic", "matplotlib"} & {*loaded}


def test_its_type_hints_still_resolve():
    assert typing.get_type_hints(gpu_ctp.run_stress)["return"] is gpu_ctp.StressResult
