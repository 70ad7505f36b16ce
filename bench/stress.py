"""A stress test of the example, end to end, against tuned CLP: python -m bench.stress"""

import argparse
import compileall
import os
import shutil
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean

import numpy as np

import gpu_ctp
from bench import peers, tuned_peers
from bench.intervals import ratio_interval
from bench.timing import Report, in_new_process
from gpu_ctp._studies.stress.run import make_sampler

_PEER_SAMPLES = 4000

_RUN = """
import os, time
os.sched_setaffinity(0, {cores})
import gpu_ctp
gpu_ctp.run_stress({spec!r}, samples={samples}, out={out!r}, backend="cpu", threads=len({cores}))
print(time.time())
"""


def our_run(spec: Path, samples: int, out: Path, cores: list[int]) -> tuple[float, float]:
    """Its seconds up to the written report, and its peak memory in MB."""
    shutil.rmtree(out, ignore_errors=True)
    code = _RUN.format(spec=str(spec), samples=samples, out=str(out), cores=cores)
    start = time.time()
    written, _, peak = in_new_process(code)
    return float(written) - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=6)
    options, report = parser.parse_args(), Report("stress")
    compileall.compile_dir(Path(gpu_ctp.__file__).parent, quiet=1)  # as installing it does
    with tempfile.TemporaryDirectory() as folder:
        spec, out = (
            gpu_ctp.write_example(Path(folder, "freight")) / "stress.toml",
            Path(folder, "run"),
        )
        sampler = make_sampler(spec)
        first = sampler.problems(sampler.drivers(slice(0, _PEER_SAMPLES)))
        flat = peers.flatten_dense(first.dense())
        found = gpu_ctp.run_stress(spec, samples=_PEER_SAMPLES).samples["objective"].to_numpy()
        clp = tuned_peers.fastest_clp(flat, found, are_alike=True)

        of_clp, on_one, on_two, cores = [], [], [], sorted(os.sched_getaffinity(0))[:2]
        # Cores differ in speed, so each takes its turn, for the peer as well.
        for core in islice(cycle(cores), options.rounds):
            os.sched_setaffinity(0, [core])
            objectives, each = clp(flat)
            os.sched_setaffinity(0, cores)
            np.testing.assert_allclose(objectives, found, rtol=1e-7)
            of_clp.append(each)
            on_one.append(our_run(spec, options.samples, out, [core]))
            on_two.append(our_run(spec, options.samples, out, cores))

    (alone, peaks), (shared, _) = zip(*on_one, strict=True), zip(*on_two, strict=True)
    ours, theirs = 1e6 * fmean(alone) / options.samples, 1e6 * fmean(of_clp)
    columns = "samples", "seconds", "peak MB", "us per sample", "CLP", "speed-up", "two cores"
    report.table("From starting Python to the written report", columns)
    gains = f"{theirs / ours:.1f}x", ratio_interval(alone, shared, 2)
    report.row(f"{options.samples:,}", fmean(alone), fmean(peaks), ours, theirs, *gains)


if __name__ == "__main__":
    main()
