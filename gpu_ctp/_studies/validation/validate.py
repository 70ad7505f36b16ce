"""Compares each backend with the two judges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpu_ctp._backends import choice
from gpu_ctp._backends.options import Progress
from gpu_ctp._core import certificate
from gpu_ctp._core.errors import check_count
from gpu_ctp._core.problem import Dense
from gpu_ctp._core.status import STATUS_NAMES, Status
from gpu_ctp._io.files import StrPath
from gpu_ctp._io.models import read_models, write_model
from gpu_ctp._model.families import FAMILIES, draw
from gpu_ctp._model.model import Model
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.solve import solve_problem
from gpu_ctp._studies.validation import judges

TOLERANCE = 1e-7
_SHAPES = (2, 2, 2, 2), (3, 3, 3, 3), (4, 5, 3, 4)
#: The reference is slow. It sees this many cells of each batch, and smaller problems in fractions.
_REFERENCE_CELLS, _EXACT_CELLS = 15_000, 1_500


@dataclass
class Validation:
    """The result of `validate`.

    Attributes:
        comparisons: a dict per backend, method and judge: how many problems were `compared`, the
            `worst_gap` between objectives (relative), and the number of `disagreements`. The judge
            "certificate" checks the plan and duals themselves.
        disagreements: a dict for each: the `problem`, `backend`, `method`, `judge`, both answers,
            and where the problem was `saved`.
        skipped: why each other backend could not run.

    >>> gpu_ctp.validate(gpu_ctp.Model([[4, 6]], [[3], [1, 2]])).disagreements
    []
    """

    comparisons: list[dict[str, Any]] = field(default_factory=list)
    disagreements: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether nothing disagreed."""
        return not self.disagreements

    def _record(self, who: dict[str, str], gap: float) -> None:
        row = next((own for own in self.comparisons if who.items() <= own.items()), None)
        if row is None:
            self.comparisons.append(
                row := {**who, "compared": 0, "worst_gap": 0.0, "disagreements": 0}
            )
        row["compared"] += 1
        row["worst_gap"] = max(row["worst_gap"], gap)
        row["disagreements"] += gap > TOLERANCE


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
            of the five generated families.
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
    engines = list(_engines(backend, method, report))

    def some(count: int) -> np.ndarray:
        return np.sort(rng.choice(count, min(sample, count), replace=False))

    listed = _as_models(models, sample, seed)
    listed = listed if models is None else [listed[index] for index in some(len(listed))]
    for done, model in enumerate(listed, 1):
        chosen = some(model._problem.count)
        problem = model._problem.select(chosen)
        solutions = [solve_problem(problem, threads=threads, **engine) for engine in engines]
        for position, index in enumerate(chosen.tolist()):
            name = f"{model.name}/{index}" if model._problem.is_batch else model.name
            with_reference = (position + 1) * problem.lines.cells <= _REFERENCE_CELLS
            found = _compare([own[position] for own in solutions], with_reference, report)
            saved = _save(model, index, name, out, len(report.disagreements)) if found else None
            report.disagreements += [{"problem": name, **own, "saved": saved} for own in found]
        if progress:
            progress(done, len(listed))
    return report


def _engines(backend: str, method: str, report: Validation) -> Iterator[dict[str, Any]]:
    for name in choice.BACKENDS if backend == "auto" else [backend]:
        methods = ["vogel4", "least-cost", *["dual"] * (name in choice.FUSED)]
        if backend == "auto" and (reason := choice.why_unavailable(name)):
            if isinstance(reason, choice.DeviceFault):
                raise reason
            report.skipped[name] = str(reason)
        elif backend == "auto" and method == "dual" and method not in methods:
            report.skipped[name] = "it has no dual method"
        else:
            yield from (
                {"backend": name, "method": own}
                for own in (methods if method == "auto" else [method])
            )


def _as_models(models: Any, sample: int, seed: int) -> list[Model]:
    if models is None:
        return [
            Model(**draw(family, shape, sample, seed), name=f"{family}-{'x'.join(map(str, shape))}")
            for family in FAMILIES
            for shape in _SHAPES
        ]
    if isinstance(models, str | Path):
        return read_models(models)
    return [models] if isinstance(models, Model) else list(models)


def _compare(
    solutions: list[Solution], with_reference: bool, report: Validation
) -> list[dict[str, Any]]:
    """For one problem's solution from each engine."""
    if not solutions:
        return []
    problem = solutions[0]._problem
    data = problem.dense().without_closed_costs()
    data.margin, _ = certificate.reconcile_totals(data.lines, data.margin, problem.rounding)
    answers = {"highs": judges.highs(data)}
    answers["reference"] = judges.reference(data, exact=False) if with_reference else None

    # Both judges use fixed tolerances and can be wrong on hard data. Fractions overrule them.
    disputed = any(
        _gap(data, own, answer) > TOLERANCE
        for own in solutions
        for answer in answers.values()
        if answer
    )
    if disputed and data.lines.cells <= _EXACT_CELLS and (exact := judges.reference(data, True)):
        answers = {"exact reference": exact}

    found = []
    for solution in solutions:
        gaps = {judge: _gap(data, solution, answer) for judge, answer in answers.items() if answer}
        gaps["certificate"] = 0.0 if _has_proof(data, solution) else np.inf
        for judge, gap in gaps.items():
            who = {"backend": solution.backend, "method": solution.method, "judge": judge}
            report._record(who, gap)
            if gap > TOLERANCE:
                ours = STATUS_NAMES[solution.status], float(solution.objective)
                found.append({**who, "answer": ours, "expected": answers.get(judge)})
    return found


def _gap(data: Dense, solution: Solution, answer: judges.Answer) -> float:
    """Relative to what the plan pays and earns, which the objective may net to nothing."""
    if STATUS_NAMES[solution.status] != answer[0]:
        return np.inf
    if solution.status != Status.OPTIMAL:
        return 0.0
    paid = abs(data.cost * solution._results.moved(np).plan(data.lines)).sum()
    floor = (
        certificate.smallest_magnitude(data.cost) * certificate.smallest_magnitude(data.margin)
    )[0]
    gap = abs(float(solution.objective) - answer[1]) / (max(abs(answer[1]), paid) or floor)
    return float(np.nan_to_num(gap, nan=np.inf))


def _has_proof(data: Dense, solution: Solution) -> bool:
    results = solution._results.moved(np)
    answer = data, results.plan(data.lines), results.slack(data.lines)
    if solution.status == Status.OPTIMAL:
        return bool(certificate.proves_optimal(*answer, results.duals, solved_exactly=True)[0])
    if solution.status == Status.INFEASIBLE:
        apart = certificate.reconcile_totals(data.lines, data.margin, solution._problem.rounding)[1]
        return bool(apart.any() or certificate.proves_infeasible(data, results.duals)[0])
    return bool(solution.status == Status.UNBOUNDED and certificate.unbounded_cells(data).any())


def _save(model: Model, index: int, name: str, out: StrPath | None, number: int) -> str | None:
    if out is None:
        return None
    one = model._problem.one(index)
    arrays = {"cost": one.cost.values[0], "capacity": one.capacity.values[0]}
    path = Path(out) / f"disagreement-{number}.json"
    write_model(model._changed(name, margins=[own[0] for own in one.margins], **arrays), path)
    return str(path)
