"""Whole-number plans against GLPK, CBC and HiGHS, core for core: python -m bench.whole

A MIP solver may need minutes for one large problem. Each peer therefore solves the first problems
of the batch one at a time, until its time is up; it is compared with gpu-ctp on those same
problems. A case of which no peer finishes five problems is left out of the mean.
"""

import argparse
import multiprocessing
import time
from itertools import product
from statistics import median
from typing import Any

import numpy as np

import gpu_ctp
from bench import peers, tuned_peers
from bench.cases import MAIN_SHAPES, NETWORK_SHAPES
from bench.timing import Contender, Problem, Report, geometric_mean, head
from gpu_ctp._core.cells import format_shape
from gpu_ctp._model.families import FAMILIES, NETWORK_FAMILIES, draw_whole

PEERS: dict[str, Contender] = {
    "GLPK": tuned_peers.GLPK,
    "GLPK, cuts": tuned_peers.GLPK_WITH_CUTS,
    "CBC": tuned_peers.cbc,
    "HiGHS": peers.highs_loop,
}
_BATCH_CELLS, _LARGEST_BATCH, _ROUNDS = 400_000, 2000, 9
_LEAST_COMPARED = 5


def _work(peer: Contender, problem: Problem, count: int, pipe: Any) -> None:
    """In runs that grow while they are quick, so that the peer can reuse its solver."""
    peer(draw_whole("loose", (2, 2), 1))  # imports
    pipe.send(None)
    start, size = 0, 1
    while start < count:
        objectives, each = peer(head(problem, size, start))
        pipe.send((objectives, each * len(objectives)))
        start, size = start + size, int(np.clip(0.05 / each, 1, 4 * size))
    pipe.send(None)


def run_peer(
    peer: Contender, problem: Problem, count: int, seconds: float
) -> tuple[list[float], float]:
    """The objectives that it reached in this time, and its seconds per problem."""
    ours, theirs = multiprocessing.Pipe()
    worker = multiprocessing.Process(target=_work, args=(peer, problem, count, theirs))
    worker.start()
    ours.recv()
    objectives, spent, deadline = list[float](), 0.0, time.monotonic() + seconds
    while ours.poll(max(deadline - time.monotonic(), 0)) and (run := ours.recv()):
        objectives, spent = [*objectives, *run[0]], spent + run[1]
    worker.kill()
    worker.join()
    return objectives, spent / len(objectives) if objectives else seconds


def our_seconds(problem: Problem, rounds: int = _ROUNDS) -> float:
    def once() -> float:
        start = time.perf_counter()
        count = len(gpu_ctp.solve(**problem, backend="cpu", threads=1))
        return (time.perf_counter() - start) / count

    return median(once() for _ in range(rounds))


def compare(report: Report, title: str, cases: Any, seconds: float) -> None:
    columns = "case", "mean nodes", "fractional", "gpu-ctp", *PEERS, "compared on", "speed-up"
    report.table(f"{title}: microseconds per problem", columns)
    tuned_peers.GLPK(draw_whole("loose", (2, 2), 1))  # compiles, once for all processes
    ratios = []
    for shape, family in cases:
        count = min(_BATCH_CELLS // int(np.prod(shape)), _LARGEST_BATCH)
        problem = draw_whole(family, shape, count)
        solution = gpu_ctp.solve(**problem, backend="cpu")
        assert (solution.status <= gpu_ctp.Status.INFEASIBLE).all()
        runs = {name: run_peer(peer, problem, count, seconds) for name, peer in PEERS.items()}
        for name, (objectives, _) in runs.items():
            np.testing.assert_allclose(
                objectives, solution.objective[: len(objectives)], 1e-6, err_msg=name
            )
        # The peers got through different numbers of problems, so each has its own ratio.
        sizes = {name: max(len(objectives), 1) for name, (objectives, _) in runs.items()}
        fastest = min(PEERS, key=lambda name: runs[name][1])
        ratio = runs[fastest][1] / our_seconds(head(problem, sizes[fastest]))
        ratios += [ratio] if sizes[fastest] >= _LEAST_COMPARED else []
        times = [f"{'' if solved else 'over '}{1e6 * each:,.0f}" for solved, each in runs.values()]
        case, nodes = f"{family} {format_shape(shape)}", float(solution.nodes.mean())
        gain = f"{'' if runs[fastest][0] else 'over '}{ratio:,.1f}x"
        floor, whole = (1e6 * our_seconds(problem | {"integer": flag}) for flag in (False, True))
        report.row(case, nodes, floor, whole, *times, f"{sizes[fastest]:,}", gain)
    report.say(f"\nGeometric mean {geometric_mean(ratios):.0f}x, least {min(ratios):.1f}x.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="for each peer on each case")
    seconds, report = parser.parse_args().seconds, Report("whole")
    compare(report, "Whole numbers", product(MAIN_SHAPES, FAMILIES), seconds)
    compare(report, "Networks in whole numbers", product(NETWORK_SHAPES, NETWORK_FAMILIES), seconds)


if __name__ == "__main__":
    main()
