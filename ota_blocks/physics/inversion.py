"""Truncated channel inversion."""

import numpy as np

from ota_blocks.core.arrays import Array


def is_active(gains: Array, threshold: float) -> Array:
    """A device sends if |h|² ≥ t. A channel of exactly zero can never be inverted."""
    power = np.abs(gains) ** 2
    return (power >= threshold) & (power > 0)


def active_probability(threshold: float, fading_power: float) -> float:
    """p = P(|h|² ≥ t) = exp(−t/σh²) for h ~ CN(0, σh²)."""
    return float(np.exp(-threshold / fading_power))


def invert(symbols: Array, gains: Array, active: Array) -> Array:
    """x = u / h where the device is active, else 0. ``gains`` and ``active`` broadcast to u."""
    inverse = np.divide(1, gains, out=np.zeros(gains.shape, np.complex64), where=active)
    return symbols * inverse


def common_scale(peak: float, power_limit: float) -> float:
    """Return the factor, at most 1, that brings the largest |x| of all devices to |x|² ≤ P."""
    amplitude = float(np.sqrt(power_limit))
    return amplitude / peak if peak > amplitude else 1.0
