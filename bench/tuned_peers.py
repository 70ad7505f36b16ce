"""CLP, CBC, GLPK and LEMON, called from C++ at the fastest of several settings.

The settings are chosen afresh for every batch. The loops are in tuned_peers.cpp, and what they
return is described in peers.py.
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.peers import FlatBatch, Timed, flatten

_PACKAGES = "coinor-libcbc-dev libglpk-dev liblemon-dev pkg-config"
#: Bits of CLP's `setSpecialOptions` that skip checks and copies.
_LEAN, _HOT = 449729, 6528
#: Beyond this, CLP's dense and simple factorisations (1 and 2) are hopelessly slow.
_MOST_LINES_FOR_DENSE = 500
_TRIAL_SECONDS, _FINALISTS = 0.02, 3


@dataclass(frozen=True)
class Loop:
    """A function of tuned_peers.cpp, with its settings."""

    name: str
    settings: tuple[int, ...]

    def __call__(self, problem: dict[str, Any] | FlatBatch) -> Timed:
        flat = flatten(problem)
        matrix, objective = flat.matrix, np.empty(len(flat.cost))
        arrays = [matrix.indptr.astype("i4"), matrix.indices.astype("i4"), matrix.data]
        arrays += [flat.whole.astype("i1"), *(np.clip(rows, -1e30, 1e30) for rows in flat[1:6])]
        addresses = [array.ctypes.data for array in (*arrays, objective)]
        batch = np.array([len(objective), *matrix.shape, flat.shares_network, *addresses])
        loop, settings = getattr(_library(), self.name), np.array(self.settings)
        start = time.perf_counter()
        loop(batch.ctypes, settings.ctypes)
        return objective, (time.perf_counter() - start) / len(objective)


class Clp(NamedTuple):
    """The fields of ClpSettings."""

    special_options: int = _LEAN
    factorization: int = 0
    dantzig: int = 0
    crash: int = 0
    plus_minus_one: int = 0
    is_hot: int = 0
    from_first_basis: int = 0


_COLD_STARTS = [Clp(_LEAN, *choices) for choices in product((0, 2, 3), (0, 1), (0, 1))]
_COLD_STARTS.append(Clp(factorization=2, plus_minus_one=1))
_HOT_STARTS = [
    Clp(options, factorization, dantzig, 0, ones, True, from_first_basis)
    for options, factorization, dantzig, ones in [
        (_HOT, 0, 0, 0), (_HOT, 0, 1, 0), (_HOT, 1, 1, 1), (_HOT, 2, 1, 1), (_HOT, 3, 1, 1),
        (_HOT, 2, 1, 0), (_HOT, 3, 1, 0), (_LEAN, 3, 1, 0),
    ]
    for from_first_basis in (0, 1)
]  # fmt: skip

#: With and without each of GlpkSettings.
GLPK_LOOPS = [Loop("glpk_loop", settings) for settings in product((0, 1), repeat=3)]
GLPK, GLPK_WITH_CUTS = Loop("glpk_loop", (0, 0, 0)), Loop("glpk_loop", (1, 0, 0))
LEMON = Loop("lemon_loop", (0,))


@cache
def _library() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cpp")
    with tempfile.TemporaryDirectory() as folder:
        built = f"{folder}/peers.so"
        try:
            flags = subprocess.check_output(
                ["pkg-config", "--cflags", "--libs", "cbc"], encoding="utf-8"
            )
            command = ["g++", "-O2", "-w", "-shared", "-fPIC", str(source), *flags.split()]
            subprocess.run([*command, "-lglpk", "-o", built], check=True)
        except (OSError, subprocess.CalledProcessError):
            sys.exit(f"The peers could not be built. On Debian, run: apt install {_PACKAGES}")
        return ctypes.CDLL(built)


def cbc(problem: dict[str, Any] | FlatBatch) -> Timed:
    """CLP, and then CBC's plain search where the plan is not whole."""
    flat = flatten(problem)
    return Loop("clp_loop", (_HOT_STARTS if flat.shares_network else _COLD_STARTS)[0])(flat)


def fastest_clp(flat: FlatBatch, objectives: np.ndarray, are_alike: bool = False) -> Loop:
    """Among those that give these objectives on the first problems. A batch is hot-started if it
    shares its network, and both ways are tried if its problems are merely alike."""
    starts = _HOT_STARTS if flat.shares_network else _COLD_STARTS + _HOT_STARTS * are_alike
    if flat.matrix.shape[0] > _MOST_LINES_FOR_DENSE:
        starts = [start for start in starts if start.factorization not in (1, 2)]
    if (abs(flat.matrix.data) != 1).any():
        starts = [start for start in starts if not start.plus_minus_one]
    loops = [Loop("clp_loop", start) for start in starts]

    def seconds(loop: Loop, count: int) -> float:
        found, each = loop(flat.head(count))
        return each if np.allclose(found, objectives[: len(found)], 1e-7, 0, True) else np.inf

    # A hot start needs a run of problems to show its worth.
    count = max(int(_TRIAL_SECONDS / loops[0](flat.head(1))[1]), 20 if starts[-1].is_hot else 1)
    finalists = sorted(loops, key=lambda loop: seconds(loop, count))[:_FINALISTS]
    return min(finalists, key=lambda loop: seconds(loop, 4 * count))
