"""Solves a great many problems and checks every certificate: python -m bench.soak

Rounds go through the families and the hard kinds, every method, both host backends, cold and
stale warm starts, and with and without the scout. Large networks get the cold dual simplex alone.
Exits with 1 on any wrong answer, on an unproved one in the families, or if that simplex stalls.
"""

import argparse
import sys
from collections import Counter
from functools import partial
from math import prod
from typing import Any
from unittest import mock

import numpy as np

import gpu_ctp
from bench.certificates import wrong_certificates
from bench.chain_kinds import CHAIN_KINDS
from bench.exact_judge import judge_exactly
from bench.hard_kinds import KINDS as MARGIN_KINDS
from bench.hard_kinds import Drawn, random_shape
from bench.highs_judge import judge
from bench.network_kinds import NETWORK_KINDS
from bench.soaking import soak
from bench.statement import batch_size
from gpu_ctp import Status
from gpu_ctp._backends.exact import rescue
from gpu_ctp._backends.fused import arguments, cpu
from gpu_ctp._model.chains import CHAIN_FAMILIES, draw_chain
from gpu_ctp._model.families import ALL_FAMILIES, FAMILIES, NETWORK_FAMILIES, draw

KINDS = MARGIN_KINDS | NETWORK_KINDS | CHAIN_KINDS
GROUPS = {
    "margins": [*FAMILIES, *MARGIN_KINDS],
    "networks": [*NETWORK_FAMILIES, "sparse", *NETWORK_KINDS],
    "chains": [*CHAIN_FAMILIES, *CHAIN_KINDS],
}
LARGE = {f"large {family}": family for family in NETWORK_FAMILIES}
ENGINES = [("cpu", "auto")] * 4 + [("cpu", "vogel4"), ("cpu", "least-cost")] * 2
ENGINES += [("numpy", "vogel4"), ("numpy", "least-cost")]
COLUMNS = (
    "problems",
    "infeasible",
    "unbounded",
    "exact path",
    "unproved",
    "wrong",
    "with HiGHS",
    "with fractions",
    "stalled",
)
_JUDGED = 16


def shape_for(name: str, rng: np.random.Generator, most_cells: int = 300) -> tuple[int, ...]:
    """Some families need four axes."""
    shape = random_shape(rng, most_cells)
    while name in ("freight", "shocks", *NETWORK_FAMILIES) and len(shape) != 4:
        shape = random_shape(rng, 1500)
    return shape


def draw_kind(name: str, rng: np.random.Generator, shape: tuple[int, ...], batch: int) -> Drawn:
    if name in CHAIN_FAMILIES:
        size = tuple(rng.integers((1, 1, 2, 1), (4, 5, 9, 4)).tolist())
        return Drawn(draw_chain(name, size, batch, int(rng.integers(2**31))))
    if name in KINDS:
        return KINDS[name](rng, (batch, *shape))
    return Drawn(draw(name, shape, batch, int(rng.integers(2**31))))


def _stale_start(rng: np.random.Generator, problem: dict[str, Any], full: tuple[int, ...]) -> Any:
    """The result of other problems with the same lines, for all or for one."""
    if "limits" in problem:
        other: dict[str, Any] = problem | {
            "cost": rng.normal(3, 2, full),
            "capacity": rng.choice([0, 5, np.inf], full),
            "minimum": None,
        }
    else:
        other = KINDS["mixed senses"](rng, full).problem
    solution = gpu_ctp.solve(**other, threads=1)
    return solution if rng.random() < 0.5 else solution[0]


def _draw_small(name: str, rng: np.random.Generator) -> tuple[Drawn, dict[str, Any]]:
    """A batch, and the options to solve it with."""
    backend, method = ENGINES[rng.integers(len(ENGINES))]
    method = "auto" if name in GROUPS["chains"] else method
    shape = shape_for(name, rng, 3000 if backend == "cpu" and rng.random() < 0.1 else 300)
    # Large enough for a working set; and "sparse" is then empty enough for a list of routes.
    is_large = backend == "cpu" and name in GROUPS["margins"] and rng.random() < 0.03
    if is_large or name == "sparse":
        shape = tuple(rng.integers(7, 11, 4).tolist())
    batch = min(1000 if name in FAMILIES else 300, 100_000 // prod(shape))
    if backend == "numpy" and name not in GROUPS["margins"]:  # it is slow with many lines
        batch = min(batch, 20)
    drawn = draw_kind(name, rng, shape, min(batch, 20) if name == "stock" else batch)
    batch, shape = (
        batch_size(drawn.problem),
        np.shape(drawn.problem["cost"])[-len(drawn.problem["margins"]) :],
    )
    options: dict[str, Any] = {"backend": backend, "method": method, "threads": 1}
    if rng.random() < 0.25:
        options["warm_start"] = _stale_start(rng, drawn.problem, (batch, *shape))
    return drawn, options


def _draw_large(name: str, rng: np.random.Generator) -> tuple[Drawn, dict[str, Any]]:
    """One network of about 500 to 3,500 lines."""
    shape = tuple(rng.integers((10, 60, 2, 6), (21, 111, 5, 12)).tolist())
    return draw_kind(LARGE[name], rng, shape, 1), {"backend": "cpu", "method": "auto"}


def run_round(names: list[str], seed: int) -> tuple[str, Counter[str]]:
    rng, name = np.random.default_rng(seed), names[seed % len(names)]
    (problem, expected, fits_highs), options = (_draw_large if name in LARGE else _draw_small)(
        name, rng
    )
    with (
        mock.patch.object(rescue, "rescue", wraps=rescue.rescue) as exact_path,
        mock.patch.object(arguments, "MAY_SCOUT", bool(rng.random() < 0.75)),
        mock.patch.object(cpu, "USE_AVX2", bool(rng.random() < 0.5)),
    ):
        solution = gpu_ctp.solve(**problem, **options)
    unproved = solution.status >= Status.ITERATION_LIMIT
    wrong = set(wrong_certificates(problem, solution).tolist())
    if expected is not None:
        wrong.update(np.flatnonzero((solution.status != expected) & ~unproved).tolist())
    judged = min(_JUDGED, len(solution)) if fits_highs else 0
    disagreeing, stalled = judge(problem, solution, judged)
    wrong.update(disagreeing)
    exactly = 0
    if name in CHAIN_KINDS and not fits_highs:
        disagreeing, exactly = judge_exactly(problem, solution)
        wrong.update(disagreeing)
    # The greedy starts lead to a primal simplex, and a stale start may be far from the optimum.
    stalled = stalled if solution.method == "dual" and "warm_start" not in options else []
    if wrong or stalled or unproved.any():
        where = f"round {seed}, {name}, {solution.shape}, {solution.backend} {solution.method}"
        found = f"wrong {sorted(wrong)[:5]}, unproved {np.flatnonzero(unproved)[:5]}"
        print(f"{where}: {found}, stalled {stalled}", flush=True)
    counts = np.bincount(solution.status, minlength=len(Status))
    values = len(solution), *counts[1:3], exact_path.call_count, unproved.sum(), len(wrong)
    return name, Counter(
        dict(zip(COLUMNS, map(int, (*values, judged, exactly, len(stalled))), strict=True))
    )


def main() -> int:
    groups = GROUPS | {"large": [*LARGE]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1_200_000)
    parser.add_argument("--first-round", type=int, default=0, help="the first seed")
    parser.add_argument("--kinds", choices=groups, help="by default, all")
    options = parser.parse_args()
    names = groups.get(options.kinds) or [name for group in groups.values() for name in group]
    goal = "problems", options.problems
    tally = soak(partial(run_round, names), options.first_round, 5 * len(names), COLUMNS, goal)
    unproved = sum(tally[name]["unproved"] for name in (*ALL_FAMILIES, *CHAIN_FAMILIES, *LARGE))
    return int(tally["all"]["wrong"] + tally["all"]["stalled"] + unproved > 0)


if __name__ == "__main__":
    sys.exit(main())
