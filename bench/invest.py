"""`invest` on the network example, against two peers: python -m bench.invest

HiGHS solves the extensive form, and CLP the batches of gpu-ctp's own decomposition.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import polars as pl

import gpu_ctp
from bench import peers, tuned_peers
from bench.extensive_form import solve_extensive_form, stacked
from bench.statement import Statement
from bench.timing import Report, in_new_process
from gpu_ctp._backends import driver
from gpu_ctp._studies.stress.run import make_sampler

SETTINGS: dict[str, Any] = {
    "dual simplex": {"solver": "simplex"},
    "interior point": {"solver": "ipm", "run_crossover": "off"},
}


def sampled(folder: Path, samples: int, option: dict[str, str] | None = None) -> Statement:
    """The samples of the model with one unit of this option."""
    model = gpu_ctp.read_model(folder)
    if option:
        change = {key: option[key] for key in ("target", *model.axes)} | {
            "change": "add",
            "value": 1,
        }
        cases = gpu_ctp.run_scenarios(model, pl.DataFrame([change | {"scenario": "bought"}]))
        model = model._with_data(cases.solutions["bought"]._problem.dense(), model.name)
    sampler = make_sampler(folder / "stress.toml", model, samples)
    return stacked([sampler.sample(index).arguments() for index in range(samples)])


def seconds_on_clp(invest: Callable[[], object]) -> float:
    """Of this purchase, had CLP solved each of its batches."""
    batches, run = [], driver.run

    def noted(problem: Any, *options: Any) -> driver.Run:
        start = time.perf_counter()
        solved = run(problem, *options)
        batches.append((problem, solved.results.objective.copy(), time.perf_counter() - start))
        return solved

    with mock.patch.object(driver, "run", noted):
        start = time.perf_counter()
        invest()
        seconds = time.perf_counter() - start
    for problem, objectives, ours in batches:
        flat = peers.flatten_dense(problem.dense())
        found, each = tuned_peers.fastest_clp(flat, objectives, are_alike=True)(flat)
        np.testing.assert_allclose(found, objectives, 1e-7, 1e-7)
        seconds += each * len(found) - ours
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument(
        "--many", type=int, default=100_000, help="for the run whose memory is shown"
    )
    arguments, report = parser.parse_args(), Report("invest")
    with tempfile.TemporaryDirectory() as name:
        folder, count = (
            gpu_ctp.write_example(Path(name) / "plants", kind="network"),
            arguments.samples,
        )
        files = folder, folder / "options.csv"
        offers = pl.read_csv(files[1])
        futures = (
            sampled(folder, count),
            [sampled(folder, count, offer) for offer in offers.to_dicts()],
        )
        terms = (
            np.full(count, 1 / count),
            offers["price"].to_numpy(),
            offers["most"].fill_null(np.inf).to_numpy(),
        )

        spec, of_highs = folder / "stress.toml", [f"HiGHS {name}" for name in SETTINGS]
        columns = "samples", "rounds", "one pass", "gpu-ctp", *of_highs, "on CLP", "speed-up"
        report.table("Seconds for a purchase", columns)
        for samples in 100, count:  # the first only imports
            start = time.perf_counter()
            gpu_ctp.run_stress(spec, samples=samples, threads=1)
            floor, start = time.perf_counter() - start, time.perf_counter()
            invest = partial(gpu_ctp.run_invest, *files, stress=spec, samples=samples, threads=1)
            found = invest()
            ours = time.perf_counter() - start
        runs = [
            solve_extensive_form(*futures, *terms, **settings) for settings in SETTINGS.values()
        ]
        np.testing.assert_allclose([objective for objective, _ in runs], found.objective, 1e-6)
        seconds = [*(took for _, took in runs), seconds_on_clp(invest)]
        speed_up = f"{min(seconds) / ours:.1f}x"
        report.row(f"{count:,}", found.summary["rounds"], floor, ours, *seconds, speed_up)

        report.table("A whole process", ["samples", "one pass", "seconds", "peak MB"])
        options = f"samples={arguments.many}, threads=1"
        _, floor, _ = in_new_process(
            f"import gpu_ctp; gpu_ctp.run_stress({str(spec)!r}, {options})"
        )
        given = f"{str(files[0])!r}, {str(files[1])!r}, stress={str(spec)!r}, {options}"
        _, spent, peak = in_new_process(f"import gpu_ctp; gpu_ctp.run_invest({given})")
        report.row(f"{arguments.many:,}", floor, spent, peak)


if __name__ == "__main__":
    main()
