"""The steps of the published algorithms on a small model."""

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import format_number
from gpu_ctp._model.model import Model

MAX_CELLS = 1000


def trace_steps(model: Model, method: str) -> list[str]:
    """Of Algorithm 2, from the least-cost start if that is the `method`, and otherwise Vogel4."""
    import cpu_reference

    cost, capacity, margin = model._single("--trace")
    lines = model._problem.lines
    if lines.cells > MAX_CELLS or len(lines.exact_axes) < len(lines.shape):
        raise InputError(
            f"--trace follows the papers, and needs at most {MAX_CELLS:,} cells with every line "
            "== and no shortfall prices: leave it out for this model"
        )
    published = "zitouni" if method == "least-cost" else "vogel4"
    result = cpu_reference.solve(cost, lines.split(margin), capacity, method=published)
    steps = [f"Trace of {published}; indices count from 1", *map(str, result.trace)]
    if result.status != "optimal":
        return [*steps, "-- infeasible"]
    start, optimum = map(format_number, (result.initial_objective, result.objective))
    return [*steps, f"-- start {start}, optimum {optimum}"]
