"""What a device knows of its channel h (its CSI), and when it therefore stays silent."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import Need, option
from ota_blocks.core.values import Real, Whole

KNOWLEDGE = ("none", "mean", "magnitude", "phase")
"""Nothing, the mean of |h|², this round's |h|, or h with its phase."""


def knows_fading(knowledge: str) -> bool:
    """Only a device that knows this round's |h| can stay silent in a fade."""
    return knowledge in ("magnitude", "phase")


def as_known(gains: Array, knowledge: str, mean_magnitude: Array | float) -> Array:
    """Return h, |h|, the root of the mean of |h|², or 1: as much as the ``knowledge`` gives."""
    if knows_fading(knowledge):
        return gains if knowledge == "phase" else np.abs(gains)
    return np.ones(gains.shape, np.float32) * (mean_magnitude if knowledge == "mean" else 1)


def is_active(powers: Array, threshold: float, reference: Array | float = 1.0) -> Array:
    """A device may send if its channel's |h|² ≥ t R. One of exactly zero can never be inverted.

    The ``reference`` R is each device's own mean of |h|², in simulation without the fading power.
    On a cabled bench it is the mean over the devices.
    """
    return (powers >= threshold * reference) & (powers > 0)


def active_probability(threshold: float, fading_power: float) -> float:
    """p = P(|h|² ≥ t) = exp(−t/σh²) for h ~ CN(0, σh²)."""
    return float(np.exp(-threshold / fading_power))


def rayleigh_magnitudes(mean_gains: Array) -> Array:
    """E|h| = √(π β)/2 for h ~ CN(0, β)."""
    return np.sqrt(np.pi * mean_gains) / 2


ANTENNAS = option(1, Whole(1, 1024), "Number of antennas N at the base station.")
THRESHOLD = option(
    0.01,
    Real(),
    "A device is silent while its channel's |h|² is below this t times its own mean gain, in "
    "simulation without fading_power. On a cabled bench the devices' mean counts instead.",
    needs=Need(
        "a scheme that knows the channel's magnitude, and makes no plan of its own",
        lambda options: options.guarded_scheme().has_threshold,
    ),
)
