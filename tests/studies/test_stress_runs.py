"""Stress runs give the same figures however they are cut up, stopped or spread out."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest

import gpu_ctp
from gpu_ctp import BackendError, InputError
from gpu_ctp._io.json_document import to_json
from gpu_ctp._studies.stress.chunk import Job

pytestmark = pytest.mark.usefixtures("workdir")


def assert_identical(one, other):
    assert to_json(one.summary) == to_json(other.summary)
    for table in "samples", "lines", "routes", "drivers":
        assert getattr(one, table).equals(getattr(other, table))


@pytest.fixture(params=["plain", "sobol"])
def spec(request, workdir):
    path = gpu_ctp.write_example("freight") / "stress.toml"
    path.write_text(path.read_text("utf-8").replace('= "plain"', f'= "{request.param}"'), "utf-8")
    return path


def test_chunks_threads_and_storage_change_no_figure(spec):
    whole = gpu_ctp.run_stress(spec, samples=1500)
    assert_identical(gpu_ctp.run_stress(spec, samples=1500, chunk_size=7, threads=1), whole)
    assert_identical(gpu_ctp.run_stress(spec, samples=1500, chunk_size=700, out="run"), whole)
    assert_identical(gpu_ctp.load_stress("run"), whole)
    assert pl.read_parquet("run/samples").equals(whole.samples)
    fewer = gpu_ctp.run_stress(spec, samples=40, backend="numpy").samples
    assert fewer[:, 4:].equals(whole.samples[:40, 4:])


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes_to_the_same_figures(spec):
    command = ["stress", spec, "--samples", "30000", "--chunk-size", "256", "--out", "run"]
    with subprocess.Popen([sys.executable, "-m", "gpu_ctp", *command]) as process:
        while len(list(Path("run").glob("samples/*"))) < 3 and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    kept = sorted(Path("run/samples").iterdir())
    with pytest.raises(InputError, match="not finished"):
        gpu_ctp.load_stress("run")
    kept[1].write_bytes(b"damaged")
    calls = []
    resumed = gpu_ctp.run_stress(
        spec, samples=30000, out="run", progress=lambda *call: calls.append(call)
    )
    assert calls[0] == (256 * (len(kept) - 1), 30000)
    assert_identical(resumed, gpu_ctp.run_stress(spec, samples=30000))


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_keeps_the_finished_chunks(monkeypatch, failure):
    def fsync(descriptor):
        if len(list(Path("run").glob("samples/*"))) == 2:
            raise failure

    with monkeypatch.context() as patch, pytest.raises(type(failure)):
        patch.setattr(os, "fsync", fsync)
        gpu_ctp.run_stress("stress.toml", samples=1024, chunk_size=256, out="run")
    solved, solve = [], Job.solve
    monkeypatch.setattr(Job, "solve", lambda job, rows, _: solved.append(rows) or solve(job, rows))
    resumed = gpu_ctp.run_stress("stress.toml", samples=1024, out="run")
    assert solved == [slice(512, 1024)]
    assert_identical(resumed, gpu_ctp.run_stress("stress.toml", samples=1024))


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [
        ("stress.toml", "seed = 7", "seed = 8"),
        ("stress.toml", "1.4", "1.5"),
        ("depots/routes.csv", ",88", ",89"),
    ],
)
def test_a_changed_spec_or_model_never_mixes_with_a_run(path, old, new):
    first = gpu_ctp.run_stress("stress.toml", samples=300, out="run")
    Path(path).write_text(Path(path).read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match="--overwrite"):
        gpu_ctp.run_stress("stress.toml", samples=300, out="run")
    assert_identical(gpu_ctp.load_stress("run"), first)
    second = gpu_ctp.run_stress("stress.toml", samples=300, out="run", overwrite=True)
    assert_identical(second, gpu_ctp.run_stress("stress.toml", samples=300))
    assert_identical(gpu_ctp.load_stress("run"), second)


def test_a_folder_in_other_use_is_refused():
    with pytest.raises(InputError, match="holds other files"):
        gpu_ctp.run_stress("stress.toml", out="depots", overwrite=True)

    def second_run(done, total):
        gpu_ctp.run_stress("stress.toml", out="run")

    with pytest.raises(InputError, match="another run is writing"):
        gpu_ctp.run_stress("stress.toml", out="run", progress=second_run)


def test_a_run_of_format_version_1_still_opens():
    folder = Path(__file__).parents[1] / "files" / "stored" / "run"
    result, summary = (
        gpu_ctp.load_stress(folder),
        json.loads((folder / "summary.json").read_text("utf-8")),
    )
    assert result.summary["cost"]["cvar_95"] == pytest.approx(summary["cost"]["cvar_95"])
    assert result.sample(5).solve().objective == pytest.approx(result.samples["objective"][5])


def test_a_cluster_that_loses_a_worker_gives_the_same_figures(spec):
    from distributed import Client, LocalCluster

    on_loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, **on_loopback
    ) as cluster:
        with Client(cluster) as client:
            victims = [*client.run(os.getpid).values()][:1]

        def kill_midway(done, total):
            if done > total / 3 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        options = {"scheduler": cluster.scheduler_address, "progress": kill_midway}
        spread = gpu_ctp.run_stress(spec, samples=8000, chunk_size=256, **options)
    assert not victims
    assert_identical(spread, gpu_ctp.run_stress(spec, samples=8000))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BackendError, match=r"\[cluster\]"):
        gpu_ctp.run_stress("stress.toml", scheduler="local")


def test_the_report_is_self_contained_and_names_stay_text():
    name = "<script>alert('$x$')</script>"
    model = gpu_ctp.Model(
        [[1], [2]],
        [[5, 9], [8]],
        senses=["<=", "=="],
        axes={"a": [name, "b"], "c": ["d"]},
        name=name,
    )
    shock = {
        "name": name,
        "target": "cost",
        "per": ["a"],
        "factor": {"distribution": "lognormal", "sigma": 0.1},
    }
    html = gpu_ctp.run_stress(
        {"samples": 300, "shock": [shock]}, model, out="run"
    ).report.read_text("utf-8")
    assert html.count("<svg") == 4 and "&lt;script&gt;alert(&#39;$x$&#39;)" in html
    assert not any(word in html for word in ("<script", "src=", 'href="http', "@import"))
