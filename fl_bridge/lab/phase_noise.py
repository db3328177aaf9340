"""Wiener phase noise, told apart from thermal noise and offsets by how its variance grows.

Over a lag of L symbols a phase changes with the variance σe² L + w, where thermal noise gives w.
Removing the offset, as the mean step of a burst of N symbols, leaves
σe² L (1 − L/N) + w (1 + L²/N²).
"""

from typing import NamedTuple

import numpy as np

from fl_bridge.scores.confidence import mean_and_margin
from ota_blocks.core.arrays import Array

STRIDE = 2
"""Two devices take turns, so each is seen at every second symbol."""
LAGS = STRIDE * np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512])
_STRICTNESS = 20
"""A sound Wiener process is called a misfit at most once in 20 × this many times."""


class Fit(NamedTuple):
    phase_noise: float
    margin: float
    """σe² in rad² per symbol, and the half-width of its 95% interval over the bursts."""
    floor: float
    """w in rad²."""
    variances: Array
    margins: Array
    """As measured at each of LAGS."""
    model: Array
    is_wiener: bool
    equivalent: float
    """The σe² of a twin. Jitter levels off, so for a misfit it follows from the longest lag."""


def steps(phasors: Array) -> Array:
    """Return the phase's steps along the last axis, without their mean, which is the offset."""
    turns = phasors[..., 1:] * phasors[..., :-1].conj()
    angles = np.angle(turns * turns.sum(axis=-1, keepdims=True).conj())
    return angles - angles.mean(axis=-1, keepdims=True)


def covariance_by_lag(one: Array, other: Array) -> Array:
    """From two devices' (bursts, n) steps, the (bursts, lags) covariance of their changes."""
    paths = [np.pad(np.cumsum(each, axis=-1), ((0, 0), (1, 0))) for each in (one, other)]
    by_lag = []
    for lag in LAGS // STRIDE:
        first, second = (path[:, lag:] - path[:, :-lag] for path in paths)
        by_lag.append((first * second).mean(axis=-1))
    return np.stack(by_lag, axis=-1)


def fit_wiener(variances: Array, symbols: int) -> Fit:
    """Fit (bursts, lags) variances of bursts that were ``symbols`` long.

    Each burst is fitted on its own, so the interval needs no model of how the lags correlate.
    """
    basis = np.stack([LAGS * (1 - LAGS / symbols), 1 + (LAGS / symbols) ** 2], axis=1)
    weights = 1 / (variances.std(axis=0) + 1e-30)
    fits = (variances * weights) @ np.linalg.pinv(basis * weights[:, None]).T
    (slope, floor), (margin, _) = mean_and_margin(fits)
    misfit, chance = mean_and_margin(variances - fits @ basis.T, _STRICTNESS * len(LAGS))
    model = basis @ (slope, floor)
    # Pulses overlap a little, so thermal noise is not quite white.
    is_wiener = bool(np.all(np.abs(misfit) <= chance + 0.1 * np.abs(model)))
    means, margins = mean_and_margin(variances)
    equivalent = slope if is_wiener else (means[-1] - floor * basis[-1, 1]) / basis[-1, 0]
    return Fit(slope, margin, floor, means, margins, model, is_wiener, equivalent)
