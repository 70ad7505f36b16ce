"""The main cases and the networks without AVX2, against with it: python -m bench.vectors"""

import argparse
from itertools import product
from math import prod
from unittest import mock

import numpy as np

from bench.cases import MAIN_SHAPES, NETWORK_SHAPES
from bench.timing import Problem, Report, geometric_mean, ours, race
from gpu_ctp._backends.fused import cpu
from gpu_ctp._core.cells import format_shape
from gpu_ctp._model.families import FAMILIES, NETWORK_FAMILIES, draw

_BATCH_CELLS, _LARGEST_BATCH = 2_000_000, 10_000


def _without_avx2(problem: Problem) -> tuple[np.ndarray, float]:
    with mock.patch.object(cpu, "USE_AVX2", False):
        return ours()(problem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds, report = parser.parse_args().rounds, Report("vectors")
    if "AVX2" not in cpu.describe():
        raise SystemExit("This needs a processor with AVX2.")
    for title, families, shapes in (
        ("Main cases", FAMILIES, MAIN_SHAPES),
        ("Networks", NETWORK_FAMILIES, NETWORK_SHAPES),
    ):
        report.table(f"{title}: microseconds per problem", ["Case", "AVX2", "SSE2", "Ratio"])
        ratios = []
        for shape, family in product(shapes, families):
            problem = draw(family, shape, min(_BATCH_CELLS // prod(shape), _LARGEST_BATCH))
            times = race(problem, {"AVX2": ours(), "SSE2": _without_avx2}, rounds, ["SSE2"])
            ratios.append(times["SSE2"] / times["AVX2"])
            micro = (1e6 * seconds for seconds in times.values())
            report.row(f"{family} {format_shape(shape)}", *micro, ratios[-1])
        report.say(f"\nGeometric mean {geometric_mean(ratios):.2f}, at most {max(ratios):.2f}.")


if __name__ == "__main__":
    main()
