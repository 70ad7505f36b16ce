"""Means with their 95% confidence intervals, as text."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def interval(values: np.ndarray, digits: int = 0) -> str:
    width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):.{digits}f} ± {width:.{digits}f}"


def ratio_interval(above: ArrayLike, below: ArrayLike, digits: int) -> str:
    """Of the ratio of two means, from pairs of values. To first order it is a mean itself."""
    ratio = np.mean(above := np.array(above)) / np.mean(below := np.array(below))
    return interval(ratio + (above - ratio * below) / below.mean(), digits)
