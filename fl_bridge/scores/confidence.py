"""Confidence intervals over trials."""

import numpy as np
from scipy.special import stdtrit

from ota_blocks.core.arrays import Array

CONFIDENCE = 0.95


def mean_and_margin(trials: Array, comparisons: int = 1) -> tuple[Array, Array]:
    """Return the mean over the first axis, and the half-width of Student's interval around it.

    The intervals of several ``comparisons`` are widened to hold together (Bonferroni). One trial
    gives an infinite margin.
    """
    count, mean = len(trials), np.mean(trials, axis=0)
    if count < 2:
        return mean, np.full_like(mean, np.inf)
    quantile = stdtrit(count - 1, 1 - (1 - CONFIDENCE) / (2 * comparisons))
    return mean, quantile * np.std(trials, axis=0, ddof=1) / np.sqrt(count)
