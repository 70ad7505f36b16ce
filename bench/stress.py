"""A stress test of the example, end to end on one core, against HiGHS: python -m bench.stress"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

import highspy
import numpy as np

import gpu_ctp
from bench.peers import constraint_matrix
from bench.timing import Report, in_new_process
from gpu_ctp._studies.stress.run import make_sampler

_HIGHS_SAMPLES = 2000

_RUN = """
import os, time
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import gpu_ctp
from gpu_ctp._studies.stress import chunk
solve, spent = chunk.solve_problem, [0.0]
def timed(*arguments, **options):
    start = time.perf_counter()
    solution = solve(*arguments, **options)
    spent[0] += time.perf_counter() - start
    return solution
chunk.solve_problem = timed
gpu_ctp.run_stress({spec!r}, samples={samples}, out={out!r}, backend="cpu", threads=1)
print(spent[0])
"""


def highs_seconds(spec: Path) -> tuple[np.ndarray, float]:
    """Hot-started, without presolve or closed routes, and with its samples drawn beforehand."""
    sampler = make_sampler(spec)
    data, lines = sampler.problems(sampler.factors(slice(0, _HIGHS_SAMPLES))).dense(), sampler.lines
    is_open = sampler.cost.ravel() < np.inf
    cost, capacity = (np.ascontiguousarray(own[:, is_open]) for own in (data.cost, data.capacity))
    lower, upper = data.margin * (lines.senses == "=="), data.margin
    matrix, zero = constraint_matrix(lines.shape)[:, is_open], np.zeros(cost.shape[1])
    rows, cells = (np.arange(size, dtype=np.int32) for size in matrix.shape)
    highs = highspy.Highs()
    for name, value in {
        "output_flag": False,
        "presolve": "off",
        "threads": 1,
        "solver": "simplex",
    }.items():
        highs.setOptionValue(name, value)
    model = (
        cost[0],
        zero,
        capacity[0],
        lower[0],
        upper[0],
        matrix.indptr,
        matrix.indices,
        matrix.data,
    )
    highs.passModel(len(cells), len(rows), matrix.nnz, 1, 1, 0.0, *model, zero.astype(np.int32))

    objective, start = np.full(_HIGHS_SAMPLES, np.nan), time.perf_counter()
    for b in range(_HIGHS_SAMPLES):
        highs.changeColsCost(len(cells), cells, cost[b])
        highs.changeColsBounds(len(cells), cells, zero, capacity[b])
        highs.changeRowsBounds(len(rows), rows, lower[b], upper[b])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            objective[b] = highs.getObjectiveValue()
    return objective, (time.perf_counter() - start) / _HIGHS_SAMPLES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    samples, report = parser.parse_args().samples, Report("stress")
    with tempfile.TemporaryDirectory() as folder:
        spec = gpu_ctp.write_example(Path(folder, "freight")) / "stress.toml"
        out = Path(folder, "run")
        peer = [highs_seconds(spec) for _ in range(3)]
        in_solver, seconds, peak = in_new_process(
            _RUN.format(spec=str(spec), samples=samples, out=str(out))
        )
        peer += [highs_seconds(spec) for _ in range(3)]
        found = gpu_ctp.load_stress(out).samples["objective"].to_numpy()[:_HIGHS_SAMPLES]
    np.testing.assert_allclose(found, peer[0][0][: len(found)], rtol=1e-7)

    each, theirs = seconds / samples, median(own for _, own in peer)
    columns = (
        "samples",
        "seconds",
        "in the solver",
        "peak MB",
        "us per sample",
        "HiGHS us",
        "speed-up",
    )
    report.table("From starting Python to the written report", columns)
    share, gain = f"{float(in_solver) / seconds:.0%}", f"{theirs / each:.1f}x"
    report.row(f"{samples:,}", seconds, share, peak, 1e6 * each, 1e6 * theirs, gain)


if __name__ == "__main__":
    main()
