"""The measurements behind the anchor rule of method="auto": python -m bench.rules"""

from itertools import product

import numpy as np

import gpu_ctp
from bench.timing import Report, head, ours, race
from gpu_ctp._backends.anchor import distance
from gpu_ctp._model.families import draw

SHAPE, BATCH, SPREADS = (5, 5, 6, 6), 300, (0.02, 0.1, 0.2, 0.3, 0.5)
#: Any limit switches the automatic anchor off.
COLD = {"max_iterations": 10**6}


def main() -> None:
    report, rng = Report("rules"), np.random.default_rng(0)
    title = "Speed from an anchor against a cold start, by the lognormal spread of what moves"
    report.table(title, ["backend, family, what moves", *map(str, SPREADS)])
    distances = {}
    engines = [*product(["cpu", "numpy"], ["loose", "freight"]), ("cpu", "tight")]
    for (backend, family), moving in product(engines, ("cost", "capacity", "margins")):
        base, gains = draw(family, SHAPE, 1), []
        for spread in SPREADS:
            problem = base | {key: base[key][0] for key in ("cost", "capacity")}
            problem["margins"] = [np.repeat(own, BATCH, axis=0) for own in base["margins"]]
            if moving == "margins":
                moved = problem["margins"][1] * rng.lognormal(0, spread, (BATCH, SHAPE[1]))
                problem["margins"][1] = moved * (
                    base["margins"][1].sum() / moved.sum(1, keepdims=True)
                )
            else:
                problem[moving] = base[moving] * rng.lognormal(0, spread, (BATCH, *SHAPE))
            if moving == "cost":
                distances[spread] = distance(problem["cost"])
            problem = problem if backend == "cpu" else head(problem, 40)
            anchored = ours(backend=backend, warm_start=gpu_ctp.solve(**head(problem, 1)))
            cold, warm = race(
                problem, {"cold": ours(backend=backend, **COLD), "warm": anchored}, 3, ["warm"]
            ).values()
            gains.append(f"{cold / warm:.1f}x")
        report.row(f"{backend}, {family}, {moving}", *gains)
    report.row("cost distance", *distances.values())


if __name__ == "__main__":
    main()
