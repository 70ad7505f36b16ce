"""`validate`: runs each backend on a sample of problems."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._core.cells import format_shape
from gpu_ctp._core.errors import check_count
from gpu_ctp._core.running import Progress
from gpu_ctp._io.files import StrPath
from gpu_ctp._io.models import read_models, write_model
from gpu_ctp._model.chains import CHAIN_FAMILIES, draw_chain
from gpu_ctp._model.families import ALL_FAMILIES, FAMILIES, NETWORK_FAMILIES, draw, draw_whole
from gpu_ctp._model.model import Model
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.validation.compare import Validation, compare

_SHAPES = (2, 2, 2, 2), (3, 3, 3, 3), (4, 5, 3, 4)
_WHOLE_SHAPE, _WHOLE_SAMPLE = (2, 3, 2, 2), 5
_CHAIN_SIZE, _CHAIN_SAMPLE = (2, 2, 3, 1), 5
#: The reference is slow. It sees this many cells of each batch.
_REFERENCE_CELLS = 15_000


def validate(
    models: Model | Sequence[Model] | StrPath | None = None,
    *,
    sample: int = 20,
    seed: int = 0,
    backend: str = "auto",
    method: str = "auto",
    threads: int | None = None,
    out: StrPath | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Check that the backends agree with `cpu_reference` and with SciPy's HiGHS, to 1e-7.

    Args:
        models: a Model (one problem or a batch), a list of them, or a path. By default, batches
            of the generated families.
        sample: the most problems to take from each batch, or from a long list.
        seed: for that choice, and for the generated batches.
        backend, method: one to check; "auto" is every one that can run.
        out: a folder in which to save each problem that gave a disagreement, as JSON.

    >>> gpu_ctp.validate(gpu_ctp.write_example("freight"), backend="numpy").ok
    True
    """
    check_count("sample", sample, 1)
    check_count("seed", seed, 0)
    report, rng = Validation(), np.random.default_rng(seed)
    engines = [list(_engines(backend, method, report, weights)) for weights in (False, True)]

    def some(count: int) -> np.ndarray:
        return np.sort(rng.choice(count, min(sample, count), replace=False))

    listed = _as_models(models, sample, seed)
    listed = listed if models is None else [listed[index] for index in some(len(listed))]
    for done, model in enumerate(listed, 1):
        chosen = some(model._problem.count)
        problem = model._problem.select(chosen)
        solutions = [
            solve_problem(problem, threads=threads, **engine)
            for engine in engines[problem.lines.has_weights or problem.choices is not None]
        ]
        for position, index in enumerate(chosen.tolist()):
            name = f"{model.name}/{index}" if model._problem.is_batch else model.name
            with_reference = (position + 1) * problem.lines.cells <= _REFERENCE_CELLS
            found = compare([solution[position] for solution in solutions], with_reference, report)
            saved = _save(model, index, name, out, len(report.disagreements)) if found else None
            report.disagreements += [
                {"problem": name, **disagreement, "saved": saved} for disagreement in found
            ]
        if progress:
            progress(done, len(listed))
    return report


def _engines(
    backend: str, method: str, report: Validation, has_weights: bool
) -> Iterator[dict[str, Any]]:
    for name in choice.BACKENDS if backend == "auto" else [backend]:
        methods = choice.methods_of(name)
        if backend == "auto" and (reason := choice.why_unavailable(name)):
            if isinstance(reason, choice.DeviceFault):
                raise reason
            report.skipped[name] = str(reason)
        elif backend == "auto" and method == "dual" and method not in methods:
            report.skipped[name] = "it has no dual method"
        elif has_weights:  # each backend has one method for those, and the report names it
            yield {"backend": name, "method": "auto"}
        else:
            yield from (
                {"backend": name, "method": offered}
                for offered in (methods if method == "auto" else [method])
            )


def _as_models(models: Any, sample: int, seed: int) -> list[Model]:
    if models is None:
        return (
            [
                Model(**draw(family, shape, sample, seed), name=f"{family}-{format_shape(shape)}")
                for family in ALL_FAMILIES
                for shape in (_SHAPES if family in FAMILIES else _SHAPES[:2])
            ]
            + [
                Model(
                    **draw_chain(family, _CHAIN_SIZE, min(sample, _CHAIN_SAMPLE), seed), name=family
                )
                for family in CHAIN_FAMILIES
            ]
            + [
                Model(
                    **draw_whole(family, _WHOLE_SHAPE, min(sample, _WHOLE_SAMPLE), seed),
                    name=f"whole-{family}",
                )
                for family in (*FAMILIES, *NETWORK_FAMILIES)
            ]
        )
    if isinstance(models, str | Path):
        return read_models(models)
    return [models] if isinstance(models, Model) else list(models)


def _save(model: Model, index: int, name: str, out: StrPath | None, number: int) -> str | None:
    if out is None:
        return None
    path = Path(out) / f"disagreement-{number}.json"
    write_model(Model._of(model._problem.one(index), model._given_labels, name), path)
    return str(path)
