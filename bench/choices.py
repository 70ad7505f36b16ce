"""Fixed costs and steps against GLPK, CBC and HiGHS, core for core: python -m bench.choices

A peer's speed depends on how the model is written for it, so each gets a trial of every way, at
each of its settings. Its best then solves problems until its time is up, as in bench.whole, and is
compared with gpu-ctp on those same problems.
"""

import argparse
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import gpu_ctp
from bench import peers, tuned_peers
from bench.cases import CHOICE_SIZES
from bench.choice_judge import Choosing
from bench.statement import batch_size
from bench.timing import Contender, Problem, Report, geometric_mean, head
from bench.whole import our_seconds, run_peer
from gpu_ctp._core.cells import format_shape
from gpu_ctp._model.chains import CHOICE_FAMILIES, draw_chain

PEERS: dict[str, list[Any]] = {
    "GLPK": tuned_peers.GLPK_LOOPS,
    "CBC": [tuned_peers.cbc],
    "HiGHS": [peers.highs_loop],
}
#: For each of CHOICE_SIZES.
_BATCHES: dict[tuple[int, ...], int] = dict(zip(CHOICE_SIZES, (2000, 1000, 200), strict=True))
_ROUNDS, _TRIED, _LEAST_COMPARED = 3, 60, 5


def _written(peer: Any, ties: str, is_alone: bool, problem: Problem) -> peers.Timed:
    """A problem that is written alone has tighter ties, but no hot start."""
    count = batch_size(problem)
    parts = [head(problem, 1, index) for index in range(count)] if is_alone else [problem]
    objectives, seconds = zip(*(peer(Choosing(own).flatten(ties)) for own in parts), strict=True)
    return np.concatenate(objectives), float(np.mean(seconds))


class Run(NamedTuple):
    ratio: float  # to our time on the same problems
    seconds: float
    solved: int


def _best_way(loops: list[Any], family: str, problem: Problem, seconds: float) -> Contender:
    """The quickest on the first problems; or if none gets through those, on as many as any does."""
    ties = ["needed"] if family == "charges" else ["needed", "all"]  # the same, for routes alone
    ways = [partial(_written, *way) for way in product(loops, ties, (True, False))]

    def trial(way: Contender) -> tuple[int, float]:
        objectives, each = run_peer(way, head(problem, _TRIED), _TRIED, seconds)
        return -len(objectives), each

    return min(ways, key=trial)


def compare(report: Report, family: str, size: tuple[int, ...], seconds: float) -> float:
    problem = draw_chain(family, size, _BATCHES[size])
    solution = gpu_ctp.solve(**problem, backend="cpu")
    assert (solution.status <= gpu_ctp.Status.INFEASIBLE).all()

    def run(loops: list[Any]) -> Run:
        way = _best_way(loops, family, problem, seconds / 5)
        objectives, each = run_peer(way, problem, len(solution), seconds)
        np.testing.assert_allclose(objectives, solution.objective[: len(objectives)], 1e-6)
        ours = our_seconds(head(problem, max(len(objectives), 1)), _ROUNDS)
        return Run(each / ours, each, len(objectives))

    runs = list(map(run, PEERS.values()))
    best = min((own for own in runs if own.solved >= _LEAST_COMPARED), default=min(runs))
    times = [f"{'' if own.solved else 'over '}{1e6 * own.seconds:,.0f}" for own in runs]
    report.row(
        f"{family} {format_shape(size)}",
        float(solution.nodes.mean()),
        1e6 * our_seconds(problem, _ROUNDS),
        *times,
        f"{best.solved:,}",
        f"{best.ratio:,.1f}x",
    )
    return best.ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=5, help="for each peer on each case")
    seconds, report = parser.parse_args().seconds, Report("choices")
    columns = "case", "mean nodes", "gpu-ctp", *PEERS, "compared on", "speed-up"
    report.table("Open or closed: microseconds per problem", columns)
    tuned_peers.GLPK(draw_chain("weights", (2, 2, 2, 1), 1))  # compiles, once for all processes
    ratios = [compare(report, *case, seconds) for case in product(CHOICE_FAMILIES, CHOICE_SIZES)]
    report.say(f"\nGeometric mean {geometric_mean(ratios):.1f}x, least {min(ratios):.1f}x.")


if __name__ == "__main__":
    main()
