"""The papers' own comparisons, redone on `loose`: python -m bench.papers

The papers publish no instances, so only ratios and trends can be compared. Ours are means with
95% confidence intervals.
"""

import time
from math import prod

import numpy as np

import cpu_reference
import gpu_ctp
from bench.cases import PAPER_SHAPES
from bench.intervals import interval
from bench.timing import Report, ours, race
from gpu_ctp._core.cells import format_shape
from gpu_ctp._model.families import draw

#: Zitouni and Achache (2017), Table 2: iterations, then seconds, of Algorithms 1 and 2. It gives
#: tableau sizes; these shapes have them, but for the first, whose 22 rows fit no shape.
TABLE_2017 = {
    (2, 2, 2, 2): (22, 6, 0.078, 0.016), (2, 2, 3, 3): (26, 8, 0.391, 0.031),
    (3, 3, 3, 4): (38, 10, 0.172, 0.078), (3, 3, 3, 5): (46, 11, 0.282, 0.125),
    (1, 5, 5, 6): (55, 16, 0.375, 0.172), (2, 2, 5, 9): (67, 17, 0.609, 0.266),
    (2, 4, 5, 6): (81, 26, 2.281, 0.329), (2, 5, 5, 6): (54, 15, 1.282, 0.485),
    (3, 4, 5, 6): (102, 35, 3.609, 0.687), (3, 5, 5, 6): (178, 55, 6.437, 1.000),
    (3, 5, 6, 6): (257, 83, 10.438, 1.406), (4, 5, 6, 6): (383, 117, 22.890, 8.672),
}  # fmt: skip

#: Fadel and Zitouni (2026), Table 2: iterations from least cost and from Vogel4, then their times.
TABLE_2026 = [
    (1, 0, 0.0001, 0.0001), (26, 25, 0.0180, 0.0170), (55, 48, 0.0781, 0.0734),
    (70, 66, 0.2000, 0.1593), (80, 67, 0.3152, 0.2755), (87, 86, 0.3881, 0.3885),
    (105, 86, 0.4620, 0.4166), (100, 85, 0.4751, 0.4117), (106, 98, 0.5773, 0.5417),
    (122, 109, 1.0831, 0.8535),
]  # fmt: skip


def algorithm_1_against_2(report: Report, count: int = 20) -> None:
    columns = (
        "pivots 1",
        "pivots 2",
        "pivots 2, largest violation",
        "published",
        "time 1/2",
        "published",
    )
    report.table(
        f"Algorithm 1 against Algorithm 2, in cpu_reference, {count} problems each",
        ["shape", *columns],
    )
    for shape, (first, second, first_time, second_time) in TABLE_2017.items():
        batch = draw("loose", shape, count)
        pivots = np.zeros((3, count))
        seconds = np.zeros((3, count))
        expected = gpu_ctp.solve(**batch).objective
        for index, row in np.ndindex(count, 3):
            problem = (
                batch["cost"][index],
                [own[index] for own in batch["margins"]],
                batch["capacity"][index],
            )
            start = time.perf_counter()
            result = cpu_reference.solve(
                *problem, method=("simplex", "zitouni", "sharma-bansal")[row]
            )
            pivots[row, index], seconds[row, index] = result.iterations, time.perf_counter() - start
            np.testing.assert_allclose(result.objective, expected[index], rtol=1e-7)
        times = interval(seconds[0] / seconds[1], 2), f"{first_time / second_time:.1f}"
        report.row(format_shape(shape), *map(interval, pivots), f"{first}, {second}", *times)


def least_cost_against_vogel4(report: Report, count: int = 200) -> None:
    columns = [
        "shape",
        "start / optimum",
        "stalled",
        "degenerate",
        "pivots",
        "pivots saved",
        "published",
    ]
    title = f"Least cost, then Vogel4, on the cpu backend, {count} problems each"
    report.table(title, [*columns, "time, Vogel4 / least cost", "published"])
    methods = "least-cost", "vogel4"
    for shape, published in zip(PAPER_SHAPES, TABLE_2026, strict=True):
        batch = draw("loose", shape, count)
        starts = [gpu_ctp.initial_plan(**batch, method=method) for method in methods]
        solved = [gpu_ctp.solve(**batch, method=method) for method in methods]
        complete = (starts[0].unplaced == 0) & (starts[1].unplaced == 0)
        between_bounds = [
            ((own.plan() > 0) & (own.plan() < batch["capacity"])).reshape(count, prod(shape)).sum(1)
            for own in starts
        ]
        contenders = {method: ours(method=method) for method in methods}
        times = np.array([[*race(batch, contenders, 1, methods).values()] for _ in range(5)])
        report.row(
            format_shape(shape),
            ", ".join(
                interval((own.objective / solved[0].objective)[complete], 2) for own in starts
            ),
            ", ".join(f"{(own.unplaced > 0).mean():.0%}" for own in starts),
            ", ".join(f"{(own[complete] < sum(shape) - 3).mean():.0%}" for own in between_bounds),
            ", ".join(f"{own.iterations.mean():.0f}" for own in solved),
            interval(solved[0].iterations - solved[1].iterations, 1),
            f"{published[0]}, {published[1]}",
            interval(times[:, 1] / times[:, 0], 2),
            f"{published[3] / published[2]:.2f}",
        )


if __name__ == "__main__":
    papers = Report("papers")
    algorithm_1_against_2(papers)
    least_cost_against_vogel4(papers)
