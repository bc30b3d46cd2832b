"""Weighted draws: their effective sample size, and how to give them equal weights."""

import numpy as np

from seirsweep.common.arrays import Array

MIN_DRAWS = 40  # Fewer independent draws can't show where the outer 2.5% begin.
MEDIAN_AND_95 = (0.5, 0.025, 0.975)  # the quantiles of an estimate and of its interval's ends


def effective_sample_size(weights: Array) -> float:
    """Return Kish's effective sample size. The weights need not add up to 1."""
    return float(np.square(weights.sum(dtype=float)) / np.square(weights, dtype=float).sum())


def weights_of_seeds(seeds: Array) -> Array:
    """Return how often each distinct seed occurs. Draws that share one are not independent."""
    return np.unique(seeds, return_counts=True)[1]


def resample(weights: Array, count: int) -> Array:
    """Return the positions of `count` equally weighted draws, by systematic resampling."""
    return np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(count) + 0.5) / count)
