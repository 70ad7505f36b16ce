"""The values of the argument block of `_kernel/mixed/`, for either device."""

from functools import lru_cache

import numpy as np

from gpu_ctp._backends.fused import header
from gpu_ctp._backends.fused.arguments import Values
from gpu_ctp._backends.options import Options
from gpu_ctp._core.frame import Frame
from gpu_ctp._core.program import Program

#: The room for cuts. They make the inverse larger, which only the rows in use pay for.
_CUTS_PER_ROW, _LEAST_CUTS, _MOST_CUTS = 4, 256, 1536


@lru_cache(maxsize=16)
def frame_values(frame: Frame) -> Values:
    (rows, columns), links, bits = frame.matrix.shape, frame.links, header.constants()
    by_column = frame.matrix.tocsc()
    kind = frame.is_whole * bits["kIsWhole"]
    kind[frame.charged.other] += bits["kIsCharged"]
    kind[frame.switches] += bits["kIsSwitch"]

    def per_column(*places: np.ndarray) -> np.ndarray:
        return np.bincount(np.concatenate(places), minlength=columns)

    values = {
        "rows": rows,
        "columns": columns,
        "most_cuts": min(len(links.choice), max(_CUTS_PER_ROW * rows, _LEAST_CUTS), _MOST_CUTS),
        "is_equal": frame.is_equal,
        "switch_of": frame.switch_of,
        "tolerance": frame.tolerance,
        "kind": kind,
        "column_size": abs(by_column).sum(axis=0) + per_column(links.other),
        "most_entries": np.diff(by_column.indptr)
        + per_column(*links, frame.switch_of[frame.switch_of >= 0]),
        "decision_count": np.count_nonzero(kind),
        "decisions": np.flatnonzero(kind),
        "has_charges": len(frame.charged.other) > 0,
        "link_count": len(links.choice),
        "first_link": np.searchsorted(links.choice, np.arange(columns + 1)),
        "link_switch": links.choice,
        "link_route": links.other,
    }
    for name, matrix in ("by_row", frame.matrix), ("by_column", by_column):
        parts = {"start": matrix.indptr, "index": matrix.indices, "weight": matrix.data}
        values |= {f"{name}.{part}": array for part, array in parts.items()}
    known = header.fields("Programs")
    return {
        path: np.ascontiguousarray(value, dtype) if (dtype := known[path].points_to) else value
        for path, value in values.items()
    }


def input_values(program: Program, options: Options) -> Values:
    values = frame_values(program.frame) | {
        "count": program.problem.count,
        "max_nodes": options.max_nodes,
        "max_iterations": options.max_iterations,
        "gap": header.bits_of(options.gap),
    }
    for name in "cost", "low", "high", "charge", "quantity", "unit":
        rows = values[f"{name}.data"] = getattr(program, name)
        values[f"{name}.stride"] = 0 if len(rows) == 1 else rows.shape[1]
    return values


def output_shapes(program: Program) -> dict[str, tuple[tuple[int, ...], str]]:
    """Of the fields of Found, with their dtypes."""
    count = program.problem.count
    shapes = {
        "status": (count,),
        "plan": (count, len(program.frame.is_whole)),
        "iterations": (count,),
        "search": (count, 2),
    }
    known = header.fields("Programs")
    return {name: (shape, str(known[name].points_to)) for name, shape in shapes.items()}
