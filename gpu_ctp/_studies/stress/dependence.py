"""What ties one shock to another: a correlation, or the same row of a history."""

import numpy as np
from scipy import special

from gpu_ctp._core.arrays import Array
from gpu_ctp._core.errors import InputError, suggest
from gpu_ctp._studies.stress.factors import History
from gpu_ctp._studies.stress.shocks import BoundShock
from gpu_ctp._studies.stress.spec import Correlation


class Dependence:
    """A shock's *level* is the mean of its draws as normal numbers, scaled to a variance of one.
    Correlations are between levels, so they leave each shock's own distribution as it was."""

    def __init__(self, shocks: list[BoundShock], correlations: list[Correlation]):
        self.first_of_file: dict[int, int] = {}
        files: dict[str, int] = {}
        for index, shock in enumerate(shocks):
            if isinstance(factor := shock.spec.factor, History):
                self.first_of_file[index] = files.setdefault(factor.file, index)
                if shock.spec.correlation:
                    raise InputError(
                        f"{shock.name}: a history has its own correlation; remove this one"
                    )
                if {len(row) for row in factor.rows or [[]]} != {len(shock.draw_names)}:
                    raise InputError(
                        f"{shock.name}: its rows need a number for each draw; give just the file"
                    )

        names, matrix = [shock.name for shock in shocks], np.full((len(shocks),) * 2, np.nan)
        np.fill_diagonal(matrix, 1)
        for number, correlation in enumerate(correlations, 1):
            for name in (name for name in correlation.between if name not in names):
                raise InputError(
                    f"correlation {number}: no shock is called {name!r}: {suggest(name, names)}"
                )
            one, other = map(names.index, correlation.between)
            if not np.isnan(matrix[one, other]) or {one, other} & self.first_of_file.keys():
                raise InputError(
                    f"correlation {number}: name two different shocks, once, and none with a "
                    "history"
                )
            matrix[one, other] = matrix[other, one] = correlation.value
        self.tied = np.flatnonzero((~np.isnan(matrix)).sum(axis=1) > 1)
        sizes, vectors = np.linalg.eigh(np.nan_to_num(matrix[np.ix_(self.tied, self.tied)]))
        if sizes.min(initial=0) < -1e-9:
            raise InputError(
                "the correlations contradict each other: weaken some, or state the missing pairs"
            )
        self.root = vectors * np.sqrt(np.maximum(sizes, 0)) @ vectors.T

    def apply(self, uniform: list[Array]) -> list[Array]:
        """To each shock's independent uniform numbers, (samples, draws)."""
        tied = [uniform[self.first_of_file.get(index, index)] for index in range(len(uniform))]
        normal = [special.ndtri(uniform[index]) for index in self.tied]
        levels = [scores.sum(axis=1, keepdims=True) / scores.shape[1] ** 0.5 for scores in normal]
        for index, scores, level, weights in zip(self.tied, normal, levels, self.root, strict=True):
            mixed = sum(weight * other for weight, other in zip(weights, levels, strict=True))
            shifted = special.ndtr(scores + (mixed - level) / scores.shape[1] ** 0.5)
            tied[index] = np.clip(shifted, 2.0**-53, 1 - 2.0**-53)
        return tied
