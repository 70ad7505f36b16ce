"""`invest` on the network example, against HiGHS on the extensive form: python -m bench.invest"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import gpu_ctp
from bench.extensive_form import solve_extensive_form, stacked
from bench.statement import Statement
from bench.timing import Report, in_new_process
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
        futures = sampled(folder, count), [sampled(folder, count, own) for own in offers.to_dicts()]
        terms = (
            np.full(count, 1 / count),
            offers["price"].to_numpy(),
            offers["most"].fill_null(np.inf).to_numpy(),
        )

        report.table(
            "Seconds for a purchase",
            ["samples", "rounds", "gpu-ctp", *(f"HiGHS {own}" for own in SETTINGS), "speed-up"],
        )
        for samples in 100, count:  # the first only imports
            start = time.perf_counter()
            found = gpu_ctp.run_invest(
                *files, stress=folder / "stress.toml", samples=samples, threads=1
            )
            ours = time.perf_counter() - start
        runs = [solve_extensive_form(*futures, *terms, **own) for own in SETTINGS.values()]
        np.testing.assert_allclose([objective for objective, _ in runs], found.objective, 1e-6)
        seconds = [own for _, own in runs]
        report.row(
            f"{count:,}", found.summary["rounds"], ours, *seconds, f"{min(seconds) / ours:.0f}x"
        )

        report.table("A whole process", ["samples", "seconds", "peak MB"])
        given = f"{str(files[0])!r}, {str(files[1])!r}, stress={str(folder / 'stress.toml')!r}"
        _, spent, peak = in_new_process(
            f"import gpu_ctp; gpu_ctp.run_invest({given}, samples={arguments.many}, threads=1)"
        )
        report.row(f"{arguments.many:,}", spent, peak)


if __name__ == "__main__":
    main()
