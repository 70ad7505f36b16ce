"""Saves and loads solutions."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_ctp._core.errors import InputError, located
from gpu_ctp._core.status import STATUS_NAMES
from gpu_ctp._io import json_document, model_document, npz_archive
from gpu_ctp._io.files import StrPath, check_suffix, check_version, parsing, write_bytes
from gpu_ctp._io.frames import FRAME_SUFFIXES, result_paths, write_frames
from gpu_ctp._io.solution_state import from_state, to_state
from gpu_ctp._solver.solution import Solution
from gpu_ctp._solver.tables import totals

if TYPE_CHECKING:
    import polars as pl

    from gpu_ctp._solver.sensitivity import Sensitivity

_TABLES_VERSION = 1
_LOADABLE = (".json", ".npz")
_TABLES = ["shipments", "lines", "full_routes", "summary"]
_RANGE_TABLES = ["cost_ranges", "quantity_ranges"]


def save_solution(solution: Solution, path: StrPath) -> list[Path]:
    """Write a solution in the format of the path's extension, and return the files written.

    .json and .npz can be loaded again. .xlsx gets the sheets summary, shipments, lines and
    full_routes, and any choices; .csv, .tsv and .parquet get the shipments, and the other tables
    beside them.

    >>> solution = gpu_ctp.solve([[4, 6]], [[3], [1, 2]])
    >>> [path.name for path in gpu_ctp.save_solution(solution, "plan.csv")]
    ['plan.csv', 'plan-lines.csv', 'plan-full-routes.csv', 'plan-summary.csv']
    """
    return save_solutions([solution], ["model"], Path(path))


def load_solution(path: StrPath, position: int | None = None) -> Solution:
    """Load a solution saved as .json or .npz. It can be a `warm_start`.

    `position` picks one, where the file holds the results of a JSON list of problems.

    >>> _ = gpu_ctp.save_solution(gpu_ctp.solve([[4, 6]], [[3], [1, 2]]), "plan.npz")
    >>> gpu_ctp.load_solution("plan.npz").plan()
    array([[1., 2.]])
    """
    path = Path(path)
    if path.suffix.lower() in FRAME_SUFFIXES:
        raise InputError(f"{path}: tables do not load as a solution; save it as .json or .npz")
    is_json = check_suffix(path, _LOADABLE) == ".json"
    document = json_document.read_document(path) if is_json else npz_archive.read_arrays(path)
    if not isinstance(document, dict) or "gpu_ctp_solution" not in document:
        raise InputError(f"{path}: is not a saved solution; write one with solve --out")
    check_version(path, json_document.plain(document["gpu_ctp_solution"]), model_document.VERSION)
    with parsing(path, "solution"), located(path):
        states = document["solutions"] if is_json else _unflatten(document)
        if position not in (range(len(states)) if len(states) != 1 else (None, 0)):
            raise InputError(f"holds {len(states)} solutions; pass the position of one, from 0")
        return from_state(states[position or 0])


def solution_paths(path: Path, with_ranges: bool = False, with_choices: bool = False) -> list[Path]:
    if with_ranges and path.suffix.lower() == ".npz":
        raise InputError(
            f"{path}: NPZ does not hold the tables of --sensitivity; use .xlsx or .json"
        )
    return result_paths(
        path, _TABLES + ["choices"] * with_choices + _RANGE_TABLES * with_ranges, _LOADABLE
    )


def ranges_document(ranges: Sensitivity) -> dict[str, Any]:
    """JSON has null for a range without an end."""
    tables = {"routes": ranges.routes.to_dicts(), "lines": ranges.lines.to_dicts()}
    return {
        "sensitivity": {
            "has_equal_plan": ranges.has_equal_plan,
            "is_exact": ranges.is_exact,
            **tables,
        }
    }


def save_solutions(
    solutions: list[Solution], names: list[str], path: Path, ranges: Sensitivity | None = None
) -> list[Path]:
    suffix = check_suffix(path, (*FRAME_SUFFIXES, *_LOADABLE))
    if suffix in FRAME_SUFFIXES:
        more = (
            dict(zip(_RANGE_TABLES, (ranges.routes, ranges.lines), strict=True)) if ranges else {}
        )
        return write_frames(path, _frames(solutions, names) | more)
    states, results = [to_state(solution) for solution in solutions], summary(solutions, names)
    version = max(
        (model_document.version_for(solution._problem) for solution in solutions), default=1
    )
    if suffix == ".json":
        document = {"gpu_ctp_solution": version, "results": results, "solutions": states}
        document |= ranges_document(ranges) if ranges else {}
        write_bytes(path, json_document.to_json(document).encode())
    else:
        npz_archive.write_arrays(path, {"gpu_ctp_solution": version, **_flatten(states, results)})
    return [path]


def _flatten(states: list[dict[str, Any]], results: list[dict[str, Any]]) -> dict[str, Any]:
    """One solution has plain names, such as `objective`; several get a prefix, `0/objective`."""
    arrays = {"names": np.array([row["name"] for row in results], str)}
    if len(states) == 1:
        return arrays | states[0]
    arrays["objective"] = np.array([row["objective"] for row in results])
    arrays["status"] = np.array([STATUS_NAMES.index(row["status"]) for row in results], np.int8)
    return arrays | {
        f"{i}/{key}": array for i, state in enumerate(states) for key, array in state.items()
    }


def _unflatten(arrays: dict[str, Any]) -> list[dict[str, Any]]:
    if "shape" in arrays:
        return [arrays]
    states: dict[int, dict[str, Any]] = defaultdict(dict)
    for name, array in arrays.items():
        position, _, key = name.partition("/")
        if key:
            states[int(position)][key] = array
    return [states[position] for position in range(len(states))]


def summary(solutions: list[Solution], names: list[str]) -> list[dict[str, Any]]:
    """A row per problem. Those of a batch are named by their label, or their position."""
    rows = []
    for solution, name in zip(solutions, names, strict=True):
        results, prefix = solution._results.moved(np), f"{name}/" if len(names) > 1 else ""
        stated, in_all = solution._problem.ledger.stated, totals(solution._problem, results)
        labels = solution.problem_labels or range(len(solution))
        columns = (
            array.tolist()
            for array in (results.status, stated(results.objective), results.iterations)
        )
        for index, (status, objective, iterations) in enumerate(zip(*columns, strict=True)):
            rows.append({
                "name": f"{prefix}{labels[index]}" if solution._problem.is_batch else name,
                "status": STATUS_NAMES[status],
                "objective": objective,
                "iterations": iterations,
            })  # fmt: skip
            if solution._problem.is_searched:
                rows[-1] |= {
                    "bound": float(stated(results.search[index, 0])),
                    "nodes": int(results.search[index, 1]),
                }
            if solution._is_by_highs:
                rows[-1]["bound_by"] = "HiGHS"
            if in_all:
                rows[-1]["totals"] = {key: float(total[index]) for key, total in in_all.items()}
    return rows


def _frames(solutions: list[Solution], names: list[str]) -> dict[str, pl.DataFrame]:
    import polars as pl

    schema = {"name": str, "status": str, "objective": float, "iterations": int}
    if any(solution._problem.is_searched for solution in solutions):
        schema |= {"bound": float, "nodes": int}
    if any(solution._is_by_highs for solution in solutions):
        schema |= {"bound_by": str}
    rows = summary(solutions, names)
    for row in rows:
        row |= (in_all := {f"total {key}": total for key, total in row.pop("totals", {}).items()})
        schema |= dict.fromkeys(in_all, float)
    overview = pl.DataFrame(rows, schema).fill_nan(None)
    overview = overview.with_row_index("problem").with_columns(format_version=_TABLES_VERSION)
    firsts = np.cumsum([0, *map(len, solutions)]).tolist()

    def joined(table: str) -> pl.DataFrame:
        if len(solutions) == 1:
            notes = (
                {"notes": True}
                if table in ("lines", "full_routes") and len(solutions[0]) == 1
                else {}
            )
            return getattr(solutions[0], table)(**notes)
        parts = [
            getattr(solution[:], table)().with_columns(pl.col("problem") + first)
            for solution, first in zip(solutions, firsts, strict=False)
        ]
        return pl.concat(parts, how="diagonal") if parts else pl.DataFrame({"problem": []})

    tables = {table: joined(table) for table in _TABLES[:-1]} | {"summary": overview}
    has_choices = any(solution._problem.has_choices for solution in solutions)
    return tables | ({"choices": joined("choices")} if has_choices else {})
