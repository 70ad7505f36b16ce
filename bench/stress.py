"""A stress test of the example, end to end, against the peers: python -m bench.stress"""

import argparse
import compileall
import os
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import highspy
import numpy as np

import gpu_ctp
from bench import peers
from bench.intervals import ratio_interval
from bench.timing import Report, in_new_process
from gpu_ctp._studies.stress.run import make_sampler

_PEER_SAMPLES = 2000

_RUN = """
import os, time
os.sched_setaffinity(0, {cores})
import gpu_ctp
spent = [0.0]
def timed(*arguments):
    start = time.perf_counter()
    results = solve(*arguments)
    spent[0] += time.perf_counter() - start
    return results
if len({cores}) == 1:  # only there is the solver's share reported
    from gpu_ctp._backends.fused import cpu
    solve, cpu.solve = cpu.solve, timed
gpu_ctp.run_stress({spec!r}, samples={samples}, out={out!r}, backend="cpu", threads=len({cores}))
print(time.time(), spent[0])
"""


class Run(NamedTuple):
    seconds: float
    in_solver: float
    peak: float


def own_run(spec: Path, samples: int, out: Path, cores: list[int]) -> Run:
    shutil.rmtree(out, ignore_errors=True)
    code, start = (
        _RUN.format(spec=str(spec), samples=samples, out=str(out), cores=cores),
        time.time(),
    )
    output, _, peak = in_new_process(code)
    written, in_solver = map(float, output.split())
    return Run(written - start, in_solver, peak)


def side_by_side(spec: Path, samples: int, folder: Path, cores: list[int]) -> list[Run]:
    """A separate run on each core. They share nothing, so this is all that the machine can give."""
    with ThreadPoolExecutor(len(cores)) as pool:
        return [*pool.map(lambda core: own_run(spec, samples, folder / str(core), [core]), cores)]


def peer_runs(spec: Path, core: int) -> dict[str, peers.Timed]:
    """Hot-started, without closed routes, and with their samples drawn beforehand."""
    sampler = make_sampler(spec)
    batch = sampler.problems(sampler.drivers(slice(0, _PEER_SAMPLES))).dense()
    shape = (_PEER_SAMPLES, *sampler.lines.shape)
    flat = peers.flatten({
        "cost": batch.cost.reshape(shape),
        "capacity": batch.capacity.reshape(shape),
        "margins": sampler.lines.split(batch.quantity),
        "senses": [own[0] for own in sampler.lines.split(sampler.lines.senses)],
    })  # fmt: skip
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [core])
    try:
        return {"HiGHS": _hot_highs(flat), "CLP": _hot_clp(flat)}
    finally:
        os.sched_setaffinity(0, cores)


def _hot_highs(flat: peers.FlatBatch) -> peers.Timed:
    matrix, cost, low, high, lower, upper, *_ = flat
    rows, cells = (np.arange(size, dtype=np.int32) for size in matrix.shape)
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        highs.setOptionValue(name, value)
    model = cost[0], low[0], high[0], lower[0], upper[0], matrix.indptr, matrix.indices, matrix.data
    highs.passModel(len(cells), len(rows), matrix.nnz, 1, 1, 0.0, *model, 0 * cells)

    objective, start = np.full(len(cost), np.nan), time.perf_counter()
    for b in range(len(cost)):
        highs.changeColsCost(len(cells), cells, cost[b])
        highs.changeColsBounds(len(cells), cells, low[b], high[b])
        highs.changeRowsBounds(len(rows), rows, lower[b], upper[b])
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            objective[b] = highs.getObjectiveValue()
    return objective, (time.perf_counter() - start) / len(cost)


def _hot_clp(flat: peers.FlatBatch) -> peers.Timed:
    from cylp.cy import CyClpSimplex, CyCoinPackedMatrix

    matrix, cost, low, high, lower, upper, *_ = flat
    coo, clp = matrix.tocoo(), CyClpSimplex()
    packed = CyCoinPackedMatrix(True, coo.row.astype(np.int32), coo.col.astype(np.int32), coo.data)
    clp.logLevel = 0
    clp.loadProblem(packed, low[0], high[0], cost[0], lower[0], upper[0])

    objective, start = np.full(len(cost), np.nan), time.perf_counter()
    for b in range(len(cost)):
        clp.setObjectiveArray(cost[b])
        clp.variablesUpper[:] = high[b]
        clp.constraintsLower[:], clp.constraintsUpper[:] = lower[b], upper[b]
        if clp.dual() == "optimal":
            objective[b] = clp.objectiveValue
    return objective, (time.perf_counter() - start) / len(cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=10)
    options, report = parser.parse_args(), Report("stress")
    compileall.compile_dir(Path(gpu_ctp.__file__).parent, quiet=1)  # as installing it does
    with tempfile.TemporaryDirectory() as folder:
        spec = gpu_ctp.write_example(Path(folder, "freight")) / "stress.toml"
        out, theirs, on_one, on_two, separate = Path(folder, "run"), [], [], [], []
        cores = sorted(os.sched_getaffinity(0))[:2]
        # Cores differ in speed, so each takes its turn, for the peers as well.
        for core in islice(cycle(cores), options.rounds):
            theirs += [peer_runs(spec, core) for _ in range(2)]
            on_one.append(own_run(spec, options.samples, out, [core]))
            theirs += [peer_runs(spec, core) for _ in range(2)]
            on_two.append(own_run(spec, options.samples, out, cores))
            separate += side_by_side(spec, options.samples, Path(folder), cores)
        found = gpu_ctp.load_stress(out).samples["objective"].to_numpy()[:_PEER_SAMPLES]
    for objectives, _ in theirs[0].values():
        np.testing.assert_allclose(found, objectives[: len(found)], rtol=1e-7)

    # Means, as the median of the peers' short turns would miss slow spells that a long run cannot.
    seconds, in_solver, peak = map(fmean, zip(*on_one, strict=True))
    times = {"us per sample": seconds / options.samples}
    times |= {name: fmean(run[name][1] for run in theirs) for name in theirs[0]}
    columns = "samples", "seconds", "in the solver", "peak MB", *times, "speed-up"
    of_cores = "gain of two cores", "of two separate runs"
    report.table("From starting Python to the written report", (*columns, *of_cores))
    each, *of_peers = times.values()
    alone, shared, apart = ([own.seconds for own in runs] for runs in (on_one, on_two, separate))
    per_run_apart = np.reshape(apart, (-1, len(cores))).mean(axis=1) / len(cores)
    gains = (
        f"{min(of_peers) / each:.1f}x",
        ratio_interval(alone, shared, 2),
        ratio_interval(alone, per_run_apart, 2),
    )
    figures = seconds, f"{in_solver / seconds:.0%}", peak, *(1e6 * own for own in times.values())
    report.row(f"{options.samples:,}", *figures, *gains)
    for name, runs in ("one core", alone), ("two", shared), ("each, side by side", apart):
        print(f"Seconds on {name}:", *(f"{own:.2f}" for own in runs))


if __name__ == "__main__":
    main()
