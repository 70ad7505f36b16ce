"""A cluster on this machine that fails gives a clear message, and the run resumes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpu_ctp
from gpu_ctp import BackendError
from gpu_ctp._studies.stress import cluster
from tests.studies.test_stress_runs import assert_identical

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
OPTIONS = {"samples": 5000, "chunk_size": 256}


@pytest.fixture
def dask(workdir, monkeypatch):
    """The address of a scheduler with one worker, and their processes."""
    monkeypatch.setattr(cluster, "NEW_WORKER_SECONDS", 1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    common = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "cluster.json",
    )
    roles = {"scheduler": ["--port", "0"], "worker": ["--no-nanny", "--nthreads", "1"]}
    processes = {
        role: subprocess.Popen(
            [sys.executable, "-m", "dask", role, *common, *own], stderr=subprocess.DEVNULL
        )
        for role, own in roles.items()
    }
    try:
        for _ in range(600):
            if Path("cluster.json").exists() and "}" in Path("cluster.json").read_text("utf-8"):
                break
            time.sleep(0.1)
        yield (
            Path("cluster.json").read_text("utf-8").split('"address": "')[1].split('"')[0],
            processes,
        )
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("role", "message"), [("worker", "no worker left"), ("scheduler", "")])
def test_a_lost_worker_or_scheduler_is_named_and_the_run_resumes(dask, role, message):
    address, processes = dask

    def kill_midway(done, total):
        if done == 512:
            os.kill(processes[role].pid, signal.SIGKILL)

    with pytest.raises(BackendError, match=f"{message}.*the same command resumes"):
        gpu_ctp.run_stress(
            "stress.toml", out="run", scheduler=address, progress=kill_midway, **OPTIONS
        )
    assert len(list(Path("run/samples").iterdir())) >= 2
    assert_identical(
        gpu_ctp.run_stress("stress.toml", out="run", **OPTIONS),
        gpu_ctp.run_stress("stress.toml", **OPTIONS),
    )


def test_a_worker_of_another_version_is_refused_and_the_method_changes_no_bit(dask, monkeypatch):
    options = {"samples": 300, "method": "vogel4"}
    assert_identical(
        gpu_ctp.run_stress("stress.toml", scheduler=dask[0], **options),
        gpu_ctp.run_stress("stress.toml", **options),
    )
    monkeypatch.setattr(gpu_ctp, "__version__", "9.9")
    with pytest.raises(BackendError, match=r"has gpu-ctp .*, and this machine 9\.9"):
        gpu_ctp.run_stress("stress.toml", scheduler=dask[0], **options)
