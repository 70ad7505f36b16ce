"""Finished work survives a kill, Ctrl-C or a full disk, and trouble outside gets a clear error."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path

import polars as pl
import pytest

import gpu_ctp
from gpu_ctp._io.json_document import to_json
from tests.studies.test_stress_runs import assert_identical

pytestmark = pytest.mark.usefixtures("workdir")
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits or signals")


@pytest.fixture
def plain_report(monkeypatch):
    """Drawing it would take most of the time."""
    monkeypatch.setattr("gpu_ctp._report.html.render_report", lambda summary, _: to_json(summary))


def run(samples, out="run", **options):
    return gpu_ctp.run_stress("stress.toml", samples=samples, out=out, threads=1, **options)


def before_each_change(patch, action):
    """Of every way in which a run changes its folder."""
    for name in "replace", "unlink", "fsync", "mkdir", "rmdir":
        real = getattr(os, name)
        patch.setattr(
            os, name, lambda *given, real=real, **more: (action(), real(*given, **more))[1]
        )


def states_on_the_way(monkeypatch, make_run):
    """A copy of the folder before each change, which is what a kill there would leave."""
    copies, is_copying = [], []

    def copy():
        if not is_copying:
            is_copying.append(True)
            copies.append(
                shutil.copytree("run", f"copy {len(copies)}", ignore=lambda *_: [".lock"])
            )
            is_copying.pop()

    with monkeypatch.context() as patch:
        before_each_change(patch, copy)
        make_run()
    return copies


def assert_whole(folder, earlier, longer):
    found = gpu_ctp.load_stress(folder)
    assert_identical(found, earlier if len(found.samples) == len(earlier.samples) else longer)
    for name in "report.html", "summary.json":
        assert json.loads(Path(folder, name).read_text("utf-8"))["samples"] >= len(earlier.samples)
    return len(found.samples)


@pytest.mark.parametrize(("first", "chunk_size"), [(700, 256), (1000, 1024), (512, 256)])
def test_a_kill_at_any_point_of_an_extension(monkeypatch, plain_report, first, chunk_size):
    earlier, longer = run(first, chunk_size=chunk_size), run(1300, None)
    sizes = []
    for folder in states_on_the_way(monkeypatch, lambda: run(1300, chunk_size=256)):
        sizes.append(assert_whole(folder, earlier, longer))
        if sizes[-1] == first:  # its own command still works
            again = shutil.copytree(folder, f"{folder} again")
            assert_identical(run(first, again), earlier)
            assert pl.read_parquet(f"{again}/samples").equals(earlier.samples)
        assert_identical(run(1300, folder), longer)
        assert pl.read_parquet(f"{folder}/samples").equals(longer.samples)
    assert sizes == sorted(sizes) and sizes.count(first) > 20 and sizes[-1] == 1300


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_at_any_point_of_one(monkeypatch, plain_report, failure):
    earlier, longer = run(700, "earlier"), run(1100, None)
    for point in count():
        shutil.copytree("earlier", folder := f"run {point}")
        steps = count()

        def fail(steps=steps, point=point):
            if next(steps) == point:
                raise failure

        with monkeypatch.context() as patch:
            before_each_change(patch, fail)
            try:
                run(1100, folder, chunk_size=256)
            except type(failure):
                pass
            else:
                if next(steps) <= point:
                    break
        assert_whole(folder, earlier, longer)
    assert point > 30 and sorted(os.listdir(folder)) == sorted(os.listdir("earlier"))


def test_a_run_that_is_overwritten_stays_until_the_new_one_is_whole(plain_report):
    earlier, seen = run(700), []

    def stop(done, total):
        if done >= 512:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(1300, seed=1, overwrite=True, chunk_size=256, progress=stop)
    assert assert_whole("run", earlier, None) == 700
    run(1300, seed=1, overwrite=True, progress=lambda done, _: seen.append(done))
    assert seen[0] >= 512
    assert_identical(gpu_ctp.load_stress("run"), run(1300, None, seed=1))


@needs_posix
@pytest.mark.parametrize("sent", ["SIGKILL", "SIGINT"])
def test_a_real_signal_during_an_extension(interruptible, sent):
    earlier = run(700)
    report = Path("run/report.html").read_bytes()
    command = [
        "stress",
        "stress.toml",
        "--samples",
        "3000000",
        "--chunk-size",
        "256",
        "--out",
        "run",
    ]
    with subprocess.Popen([sys.executable, "-m", "gpu_ctp", *command]) as process:
        while not any(Path("run").glob("unfinished/samples/*")):
            assert process.poll() is None
        process.send_signal(getattr(signal, sent))
    assert_identical(gpu_ctp.load_stress("run"), earlier)
    assert Path("run/report.html").read_bytes() == report
    assert pl.read_parquet("run/samples").equals(earlier.samples)


@needs_posix
@pytest.mark.parametrize("suffix", ["xlsx", "csv", "parquet", "json", "npz"])
@pytest.mark.parametrize("room", [300, 4500])
def test_results_that_do_not_fit_are_shown_and_replace_nothing(cli, suffix, room):
    import resource

    cli("example", "m", "--kind", "chain")
    cli("solve", "depots", "--out", f"out/p.{suffix}")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    done = cli(
        *("solve", "m", "--out", f"out/p.{suffix}"),
        status=2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.stderr.count("cannot be written") == done.stderr.count("\n") == 1
    assert "944,728" in done.stdout
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


@pytest.mark.parametrize("backend_name", ["module://matplotlib_inline.backend_inline", "inline"])
def test_the_user_s_matplotlib_settings_change_no_chart(cli, monkeypatch, backend_name):
    cli("stress", "stress.toml", "--samples", 300, "--out", "plain")
    Path("matplotlibrc").write_text("text.usetex: True\naxes.facecolor: black\n", "utf-8")
    monkeypatch.setenv("MPLBACKEND", backend_name)
    assert not cli("stress", "stress.toml", "--samples", 300, "--out", "run").stderr
    assert Path("run/report.html").read_bytes() == Path("plain/report.html").read_bytes()


def test_in_a_program_a_backend_that_stops_matplotlib_costs_only_the_charts(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "no such backend")
    program = "import gpu_ctp; gpu_ctp.run_stress('stress.toml', samples=300, out='run')"
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, encoding="utf-8", check=True
    )
    assert "Check MPLBACKEND" in done.stderr and "CVaR" in Path("run/report.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"capacity": 1e20}, r"a capacity of 1e\+20, which other solvers read as infinite"),
        ({"cost": [[-3e25]]}, r"a cost of 3e\+25"),
        ({"limits": [gpu_ctp.Limit((), 1, "<=", weight=1e-12)]}, "a weight of 1e-12"),
    ],
)
def test_a_number_that_other_solvers_would_misread_in_mps(arguments, message):
    with pytest.warns(UserWarning, match=message):
        gpu_ctp.write_model(
            gpu_ctp.Model(**{"cost": [[1]], "margins": [[1], [1]]} | arguments), "m.mps"
        )
