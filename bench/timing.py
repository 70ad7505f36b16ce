"""Races solvers on one batch, and reports."""

import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import gpu_ctp
from bench import peers, tuned_peers
from bench.statement import batch_size, batched_arrays
from gpu_ctp._backends.choice import why_unavailable
from gpu_ctp._backends.fused.cpu import describe

Problem = dict[str, Any]
#: Returns the objectives and the seconds per problem.
Contender = Callable[[Problem], tuple[np.ndarray, float]]

#: How long a slow contender's turn should take; it gets as many problems as fit.
_TURN_SECONDS = 0.15
RESULTS = Path("out/bench")

PEERS = "HiGHS", "CLP"


def ours(**options: Any) -> Contender:
    """Timed around the whole call, with its input checks and certificates."""
    options = {"backend": "cpu", "threads": 1, **options}

    def run(problem: Problem) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        solution = gpu_ctp.solve(**problem, **options)
        return np.atleast_1d(solution.objective), (time.perf_counter() - start) / len(solution)

    return run


def peers_for(problem: Problem) -> dict[str, Contender]:
    """With the settings that are fastest on this batch."""
    first = head(problem, 2000)
    clp = tuned_peers.fastest_clp(peers.flatten(first), ours()(first)[0])
    return {"HiGHS": peers.highs_loop, "CLP": clp}


def gpu_contenders() -> dict[str, Contender]:
    return {name: ours(backend=name) for name in ("cuda", "cupy") if not why_unavailable(name)}


def if_installed(module: str, name: str, contender: Contender) -> dict[str, Contender]:
    return {name: contender} if find_spec(module) else {}


def head(problem: Problem, count: int, first: int = 0) -> Problem:
    batched = batched_arrays(problem)

    def cut(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: cut(item) for key, item in value.items()}
        if isinstance(value, list):
            return [cut(item) for item in value]
        return value[first : first + count] if any(value is array for array in batched) else value

    return cut(problem)


def race(
    problem: Problem, contenders: dict[str, Contender], rounds: int, whole: Sequence[str] = ()
) -> dict[str, float]:
    """Median seconds per problem over interleaved rounds. Every answer is checked.

    The first contender, and those named in `whole`, solve the whole batch in each round.
    """
    first, total, batches = next(iter(contenders)), batch_size(problem), {}
    expected = contenders[first](problem)[0]
    # A hot start needs a run of problems to show its worth.
    least = 40 if problem["cost"].ndim == len(problem["margins"]) else 5
    for name, contender in contenders.items():
        contender(head(problem, 2))  # imports and compiles
        fitting = 4
        for _ in range(2):  # twice, as a batched solver is quicker per problem on more of them
            fitting = max(int(_TURN_SECONDS / contender(head(problem, fitting))[1]), 1)
        batches[name] = head(problem, total if name in (first, *whole) else max(fitting, least))

    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, contender in contenders.items():
            objectives, each = contender(batches[name])
            wanted = expected[: len(objectives)]
            np.testing.assert_allclose(objectives, wanted, 1e-7, err_msg=name)
            seconds[name].append(each)
    return {name: median(times) for name, times in seconds.items()}


def read_seconds(problem: Problem, rounds: int) -> float:
    """The floor: per problem, the median time to read the inputs once."""
    arrays, seconds = batched_arrays(problem), []
    for _ in range(rounds):
        start = time.perf_counter()
        for array in arrays:
            array.max()
        seconds.append(time.perf_counter() - start)
    return median(seconds) / batch_size(problem)


def in_new_process(code: str) -> tuple[str, float, float]:
    """Its output, its seconds and its peak memory in MB."""
    report = "\nprint(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"
    start = time.perf_counter()
    *output, peak = subprocess.check_output(
        [sys.executable, "-c", code + report], encoding="utf-8"
    ).splitlines()
    return "\n".join(output), time.perf_counter() - start, int(peak) * 1024 / 1e6


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


class Report:
    """Markdown, printed as it is written and saved under out/bench."""

    def __init__(self, name: str):
        RESULTS.mkdir(parents=True, exist_ok=True)
        self.path = RESULTS / f"{name}.md"
        self.path.write_text("", "utf-8")
        self.say(
            f"{_processor()}, {describe()}; "
            f"Python {platform.python_version()}, NumPy {np.__version__}"
        )

    def say(self, text: str) -> None:
        print(text, flush=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write(text + os.linesep)

    def table(self, title: str, columns: Sequence[str]) -> None:
        self.say(f"\n### {title}\n")
        self.row(*columns)
        self.say("|---" + "|--:" * (len(columns) - 1) + "|")

    def row(self, *cells: object) -> None:
        self.say("| " + " | ".join(map(_cell, cells)) + " |")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return "-" if value is None else str(value)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text("utf-8").splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    return names[0].partition(": ")[2] if names else platform.processor()
