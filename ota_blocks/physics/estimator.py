"""The base station's gain a_s, by which it estimates the mean as a_s y_s / K."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError


def coherence(ages: Array, phase_noise: float) -> Array:
    """c_s = E[exp(jφ_s)] = exp(−s σe²/2), s symbols after the channel was measured."""
    return np.exp(-ages * phase_noise / 2)


def symbol_gains(estimator: str, ages: Array, phase_noise: float, probability: float) -> Array:
    """Return (S,) gains a_s, where each device is heard with the ``probability`` p.

    ``practical`` is 1/p, ``unbiased`` is 1/(p c_s), and ``weighted`` is c_s / (p mean(c²)).
    A gain beyond the range of floats is infinite.
    """
    coherent = coherence(ages, phase_noise)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if estimator == "practical":
            return np.ones(len(ages)) / probability
        if estimator == "unbiased":
            return 1 / (probability * coherent)
        if estimator == "weighted":
            return coherent / (probability * np.mean(coherent**2))
    raise InputError(f"estimator must be practical, unbiased or weighted, not {estimator!r}")
