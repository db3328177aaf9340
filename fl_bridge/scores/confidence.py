"""Confidence intervals over trials."""

from typing import Any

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


def ratio_and_margin(above: Array, below: Array) -> tuple[float, float]:
    """Return Σ above / Σ below over the trials, and its margin by the delta method."""
    ratio = above.sum() / below.sum()
    _, margin = mean_and_margin((above - ratio * below) / below.mean())
    return float(ratio), float(margin)


def decibels_with_interval(mean: Any, margin: Any) -> tuple[Any, Any, Any]:
    """Return a mean in dB, and its interval's ends. By the delta method, they stay finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        level = 10 * np.log10(mean)
        half = np.where(mean > 0, np.divide(10 / np.log(10) * margin, mean), 0)
    return level, level - half, level + half
