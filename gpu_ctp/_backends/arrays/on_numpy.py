"""The `numpy` backend: the array engine on the host. It needs no compiler."""

from dataclasses import replace

import numpy as np

from gpu_ctp._backends.arrays import engine
from gpu_ctp._backends.options import Options
from gpu_ctp._core.problem import Problem
from gpu_ctp._core.results import Results

#: Working arrays of 2 MB stay in cache, and still hide the cost of a NumPy call.
CHUNK_NUMBERS = 2**18


def check(devices: tuple[int, ...] | None = None) -> None:
    """NumPy is always there."""


def describe() -> str:
    return f"NumPy {np.__version__}, one core"


def solve(problem: Problem, options: Options) -> Results:
    return engine.solve(replace(problem, device=None), options, np, CHUNK_NUMBERS)
