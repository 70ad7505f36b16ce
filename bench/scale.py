"""Large sparse tables, from starting Python to the written results: python -m bench.scale"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import gpu_ctp
from bench.company import numbered, write_company
from bench.timing import Report, in_new_process

AXES = "plant", "customer", "mode", "product"
_SPEC = """
model = "."
[[shock]]
name = "demand"
target = "quantity"
axis = ["customer", "product"]
per = ["customer"]
factor = { distribution = "lognormal", sigma = 0.1 }
[[shock]]
name = "fuel"
target = "cost"
per = ["mode"]
factor = { distribution = "uniform", low = 0.95, high = 1.1 }
"""
_COMMAND = """
import contextlib, io, sys
from gpu_ctp._cli.app import main
sys.argv = ["gpu-ctp", *{arguments!r}]
with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
    main()
"""


def write_network(folder: Path, shape: tuple[int, ...], routes: int, orders: int) -> None:
    """Synthetic: each order, a customer and a product, can be served on a few routes."""
    rng, (plants, customers, modes, products) = np.random.default_rng(0), shape
    customer = np.arange(orders) % customers
    product = (
        rng.integers(products, size=customers)[customer] + np.arange(orders) // customers
    ) % products
    order = np.arange(routes) % orders
    options = (
        rng.integers(plants * modes, size=orders)[order] + 7 * (np.arange(routes) // orders)
    ) % (plants * modes)
    members = options // modes, customer[order], options % modes, product[order]
    table = pl.DataFrame(dict(zip(AXES, members, strict=True))).with_columns(
        cost=rng.uniform(5, 60, routes).round(2), capacity=rng.integers(20, 90, routes)
    )
    demand = rng.integers(20, 120, orders)
    limits = [
        pl.DataFrame({"customer": customer, "product": product, "quantity": demand}).with_columns(
            sense=pl.lit("exactly"), shortfall_cost=200
        )
    ]
    for axis, size in ("plant", plants), ("mode", modes):
        room = (demand.sum() / size * rng.uniform(0.95, 1.4, size)).astype(int)
        limits.append(pl.DataFrame({axis: range(size), "quantity": room, "sense": "at most"}))
    folder.mkdir()
    table.write_csv(folder / "routes.csv")
    pl.concat(limits, how="diagonal_relaxed").write_csv(folder / "limits.csv")
    (folder / "stress.toml").write_text(_SPEC, "utf-8")


def write_cases(path: Path, shape: tuple[int, ...], count: int) -> None:
    """Each makes one plant dearer, or halves the capacities to one customer."""
    rng, is_cost = np.random.default_rng(1), np.arange(count) % 2 == 0
    plant, customer = (rng.integers(size, size=count).astype(str) for size in shape[:2])
    pl.DataFrame({
        "scenario": [f"case {number}" for number in range(count)],
        "target": np.where(is_cost, "cost", "capacity"),
        "plant": np.where(is_cost, plant, ""),
        "customer": np.where(is_cost, "", customer),
        "change": "scale",
        "value": np.where(is_cost, rng.uniform(0.8, 1.3, count), 0.5),
    }).write_csv(path)  # fmt: skip


def _run(report: Report, job: str, model: tuple[str, float], *arguments: object) -> None:
    _, seconds, peak = in_new_process(_COMMAND.format(arguments=list(map(str, arguments))))
    report.row(job, *model, seconds, peak)


def _read_seconds(folder: Path) -> float:
    """The floor: starting Python and reading the model."""
    return in_new_process(f"import gpu_ctp; gpu_ctp.read_model({str(folder)!r})")[1]


def _run_company(report: Report, folder: Path) -> None:
    """With the example's shocks, on 6 plants, 4 depots, 40 customers, 5 products and 3 modes."""
    gpu_ctp.write_example(folder, kind="chain")
    write_company(folder, numbered(6, 4, 40, 5))
    lines = gpu_ctp.read_model(folder)._problem.lines
    model = f"{lines.cells:,}, {lines.count:,}, a company", _read_seconds(folder)
    _run(report, "solve", model, "solve", folder, "--out", folder / "plan.csv")
    stress = "stress", folder / "stress.toml", "--samples", 10_000, "--out", folder / "run"
    _run(report, "stress, 10,000 samples", model, *stress)
    assert (folder / "run" / "report.html").exists()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    cases, report = parser.parse_args().cases, Report("scale")
    report.table(
        "Whole commands, on all cores",
        ["job", "routes, lines, shape", "reading alone", "seconds", "peak MB"],
    )
    sizes = [
        ((40, 900, 3, 50), 20_000, 3600),
        ((40, 900, 3, 500), 20_000, 3600),
        ((40, 900, 3, 50), 60_000, 3600),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        for number, (shape, routes, orders) in enumerate(sizes):
            folder, out = Path(scratch, str(number)), Path(scratch, f"out{number}")
            write_network(folder, shape, routes, orders)
            size = f"{routes:,}, {orders + shape[0] + shape[2]:,}, {'x'.join(map(str, shape))}"
            model = size, _read_seconds(folder)
            _run(report, "solve", model, "solve", folder, "--out", out / "plan.csv")
            _run(
                report,
                "stress, 1,024 samples",
                model,
                "stress",
                folder / "stress.toml",
                "--samples",
                1024,
                "--out",
                out / "run",
            )
            assert (out / "plan.csv").exists() and (out / "run" / "report.html").exists()
        for count in cases // 10, cases:
            write_cases(changes := Path(scratch, "changes.csv"), shape, count)
            _run(
                report,
                f"{count:,} what-if cases",
                model,
                "scenarios",
                folder,
                changes,
                "--out",
                out / "cases.csv",
            )
            assert len(pl.read_csv(out / "cases.csv")) == count + 1
        _run_company(report, Path(scratch, "company"))


if __name__ == "__main__":
    main()
