"""Columns of the constraint matrix, and all arithmetic with them. `Incidence` hands them out."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_ctp._core.arrays import Array, namespace


class Columns(NamedTuple):
    """Every column has the same number of *entries*, each a line and a weight. An entry that it
    does not need is on the spare line, whose number is `line_count`."""

    lines: Array  # (entries, columns)
    weights: Array  # the same
    line_count: int

    @classmethod
    def of_sparse(cls, matrix: Any) -> "Columns":
        """From SciPy's matrix by columns."""
        (count, width), lengths = matrix.shape, np.diff(matrix.indptr)
        lines = np.full((max(lengths.max(), 1), width), count, np.int16)
        weights, column = np.zeros(lines.shape), np.repeat(np.arange(width), lengths)
        places = np.arange(matrix.nnz) - matrix.indptr[column], column
        lines[places], weights[places] = matrix.indices, matrix.data
        return cls(lines, weights, count)

    def _weighted_sum(self, of_lines: Callable[[Array], Array]) -> Array:
        """`of_lines` takes a line for each column, and gives an array with those columns last."""
        pairs = zip(self.lines, self.weights, strict=True)
        return sum(of_lines(lines) * weights for lines, weights in pairs)

    def dot(self, per_line: Array) -> Array:
        """(B, lines) to (B, columns)."""
        padded = with_spare(per_line, 0)
        return self._weighted_sum(lambda lines: padded[:, lines])

    def dot_each(self, per_line: Array, rows: Array) -> Array:
        """(B, lines) to (columns,): each column times the row that `rows` names for it."""
        padded = with_spare(per_line, 0)
        starts = rows * padded.shape[1]
        return self._weighted_sum(lambda lines: padded.take(starts + lines))

    def times_each(self, matrices: Array) -> Array:
        """(columns, m, lines) to (columns, m): each matrix times its own column."""
        each, count = namespace(matrices).arange(len(matrices)), self.line_count
        weights = (self.weights * 1.0 * (self.lines < count))[:, :, None]
        entries = zip(self.lines % count, weights, strict=True)
        return sum(matrices[each, :, lines] * weight for lines, weight in entries)

    def magnitudes(self) -> "Columns":
        return self._replace(weights=abs(self.weights))

    def listed(self) -> Iterator[list[tuple[int, Any]]]:
        """For each column, its lines with their weights."""
        for lines, weights in zip(self.lines.T.tolist(), self.weights.T.tolist(), strict=True):
            entries = zip(lines, weights, strict=True)
            yield [(line, weight) for line, weight in entries if line < self.line_count]

    def sparse(self) -> Any:
        """As SciPy's matrix of (lines, columns)."""
        from scipy.sparse import csc_array

        entries, columns = np.nonzero(self.lines < self.line_count)
        weights, places = self.weights[entries, columns], (self.lines[entries, columns], columns)
        return csc_array((weights.astype(float), places), (self.line_count, self.lines.shape[1]))


def with_spare(rows: Array, value: float) -> Array:
    """With one more column, for the spare line or cell."""
    xp = namespace(rows)
    return xp.concatenate([rows, xp.full((len(rows), 1), value, rows.dtype)], axis=1)
