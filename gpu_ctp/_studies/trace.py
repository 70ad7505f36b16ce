"""The steps of the published algorithms on a small model."""

from math import prod

from gpu_ctp._core.errors import InputError
from gpu_ctp._core.labels import format_number
from gpu_ctp._model.model import Model

MAX_CELLS = 1000


def trace_steps(model: Model, method: str) -> list[str]:
    """Of Algorithm 2, from the least-cost start if that is the `method`, and otherwise Vogel4."""
    import cpu_reference

    data = model._single("--trace")
    if model._problem.has_choices:
        raise InputError("--trace follows the papers, which have no fixed costs: leave it out")
    if model._problem.is_searched:
        raise InputError("--trace follows the papers, whose plans are fractional: add --fractional")
    if data.lines.has_weights:
        raise InputError("--trace follows the papers, which have no weights or hubs: leave it out")
    if prod(model.shape) > MAX_CELLS:
        raise InputError(
            f"--trace follows the papers step by step, for at most {MAX_CELLS:,} cells: leave it "
            "out"
        )
    published = "zitouni" if method == "least-cost" else "vogel4"
    result = cpu_reference.solve(**model._with_data(data, model.name).arguments(), method=published)
    steps = [f"Trace of {published}; indices count from 1", *map(str, result.trace)]
    if result.status != "optimal":
        return [*steps, f"-- {result.status}"]
    start, optimum = map(format_number, (result.initial_objective, result.objective))
    return [*steps, f"-- start {start}, optimum {optimum}"]
