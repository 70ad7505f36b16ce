"""Uniform numbers in (0, 1), a row per sample. Row i depends on the seed and on i alone."""

import threading
import warnings
from functools import lru_cache

import numpy as np

from gpu_ctp._core.arrays import Array

#: Sample i belongs to scrambling i % REPLICATES. The scramblings are independent of each other,
#: which is what gives Sobol sampling its confidence intervals.
REPLICATES = 32
SOBOL_DIMENSIONS = 21201


def plain(seed: int, dimensions: int, rows: slice) -> Array:
    """From PCG64's raw stream, which NumPy promises never to change."""
    generator = np.random.PCG64(seed).advance(rows.start * dimensions)
    raw = generator.random_raw((rows.stop - rows.start, dimensions))
    return ((raw >> np.uint64(12)) + 0.5) * 2.0**-52


def sobol(seed: int, dimensions: int, rows: slice) -> Array:
    first, last = rows.start // REPLICATES, -(-rows.stop // REPLICATES)
    lock, engines = _sobol_engines(seed, dimensions)
    with lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        for engine in engines:
            if engine.num_generated > first:
                engine.reset()
            if gap := first - engine.num_generated:
                engine.fast_forward(gap)
        points = np.stack([engine.random(last - first) for engine in engines], axis=1)
    skipped = rows.start - first * REPLICATES
    return points.reshape(-1, dimensions)[skipped : skipped + rows.stop - rows.start] + 2.0**-31


@lru_cache(maxsize=4)
def _sobol_engines(seed: int, dimensions: int) -> tuple[threading.Lock, list[Array]]:
    """Kept between chunks, because skipping ahead takes as long as drawing."""
    from scipy.stats import qmc

    generators = (np.random.default_rng([seed, replicate]) for replicate in range(REPLICATES))
    return threading.Lock(), [qmc.Sobol(dimensions, rng=generator) for generator in generators]
