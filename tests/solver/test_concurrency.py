import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gpu_ctp
from gpu_ctp._backends.arrays import on_numpy
from gpu_ctp._backends.fused import cpu
from gpu_ctp._model.families import FAMILIES, draw
from tests.checks import assert_same_bits


@pytest.mark.parametrize("family", FAMILIES)
def test_threads_and_chunks_change_no_bit(solve, family, monkeypatch):
    problem = draw(family, (3, 4, 3, 3), 40)
    whole, calls = solve(**problem, threads=1), []
    monkeypatch.setattr(cpu, "THREAD_CELLS", 1)
    monkeypatch.setattr(cpu, "CHUNK_CELLS", 700)
    monkeypatch.setattr(on_numpy, "CHUNK_NUMBERS", 2000)
    for threads in 1, 3:
        assert_same_bits(solve(**problem, threads=threads), whole)
    solve(**problem, progress=lambda *call: calls.append(call))
    assert calls == sorted(set(calls)) and calls[-1] == (40, 40)


def solve_seed(seed):
    return gpu_ctp.solve(**draw("freight", (4, 4, 4, 4), 600, seed), threads=2)


def test_calls_from_several_threads_agree():
    with ThreadPoolExecutor(4) as pool:
        for seed, solution in enumerate(pool.map(solve_seed, range(6))):
            assert_same_bits(solution, solve_seed(seed))


def system_threads():
    return set(Path("/proc/self/task").glob("*"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_calls_after_a_fork_agree():
    threads, before = system_threads(), solve_seed(0)
    # A thread runs on briefly after Python has joined it. It may then hold a lock of
    # AddressSanitizer's allocator, which a fork would wait on for ever.
    deadline = time.monotonic() + 5
    while system_threads() - threads and time.monotonic() < deadline:
        time.sleep(0.01)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_bits(pool.apply_async(solve_seed, [0]).get(120), before)


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="needs POSIX signals")
@pytest.mark.parametrize(("count", "threads"), [(1, 1), (2, 2)])
def test_ctrl_c_stops_a_long_solve_midway(needs_kernel, interruptible, monkeypatch, count, threads):
    problem, left = draw("tight", (30, 30, 30, 10), count), []
    run_chunk = cpu._solve_chunk

    def interrupted_chunk(problem, options, warm, results, stop):
        results.iterations[:] = 0
        left.append(results.iterations)
        if len(left) == count:
            threading.Timer(
                0.1, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT]
            ).start()
        return run_chunk(problem, options, warm, results, stop)

    monkeypatch.setattr(cpu, "_solve_chunk", interrupted_chunk)
    with pytest.raises(KeyboardInterrupt):
        gpu_ctp.solve(**problem, method="vogel4", backend="cpu", threads=threads)
    # Vogel4 alone would take minutes here, and the pivots after it would be counted.
    assert not np.concatenate(left).any()
