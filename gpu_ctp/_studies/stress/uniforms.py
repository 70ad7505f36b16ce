"""Uniform numbers in (0, 1), a row per sample. Row i depends on the seed and on i alone."""

import threading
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
    # Its top 52 bits become the digits of a number from 1 to 2, which spares a slow conversion.
    raw >>= np.uint64(12)
    raw |= np.float64(1).view(np.uint64)
    return np.subtract(raw.view(float), 1 - 2.0**-53, out=raw.view(float))


def sobol(seed: int, dimensions: int, rows: slice) -> Array:
    first, last = rows.start // REPLICATES, -(-rows.stop // REPLICATES)
    lock, engines = _sobol_engines(seed, dimensions)
    with lock:
        points = np.stack([_points(engine, first, last) for engine in engines], axis=1)
    skipped = rows.start - first * REPLICATES
    return points.reshape(-1, dimensions)[skipped : skipped + rows.stop - rows.start] + 2.0**-31


def _points(engine: Array, first: int, last: int) -> Array:
    if engine.num_generated > first:
        engine.reset()
    if gap := first - engine.num_generated:
        engine.fast_forward(gap)
    # One point comes alone, as SciPy warns of a first draw whose size is no power of two.
    return np.concatenate([engine.random(1), engine.random(last - first - 1)])


def sobol_directions(seed: int, dimensions: int, samples: int) -> Array:
    """(scramblings, 1 + bits, dimensions), as 30-bit integers: the first point, and then what each
    bit of a Gray code changes. Points 2^b - 1 and 2^b differ in bit b alone."""
    bits = ((samples - 1) // REPLICATES).bit_length()

    def points(first: int, count: int) -> Array:
        rows = slice(first * REPLICATES, (first + count) * REPLICATES)
        return (
            (sobol(seed, dimensions, rows) * 2**30).astype(np.uint32).reshape(count, REPLICATES, -1)
        )

    pairs = (points(2**bit - 1, 2) for bit in range(bits))
    return np.stack([points(0, 1)[0], *(pair[0] ^ pair[1] for pair in pairs)], axis=1)


@lru_cache(maxsize=4)
def _sobol_engines(seed: int, dimensions: int) -> tuple[threading.Lock, list[Array]]:
    """Kept between chunks, because skipping ahead takes as long as drawing."""
    from scipy.stats import qmc

    generators = (np.random.default_rng([seed, replicate]) for replicate in range(REPLICATES))
    return threading.Lock(), [qmc.Sobol(dimensions, rng=generator) for generator in generators]
