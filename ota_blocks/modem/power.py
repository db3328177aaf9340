"""Who sends, and how loudly, when transmitters and the receiver have a full scale."""

import numpy as np

from ota_blocks.channel.knowledge import is_active
from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import OVERSHOOT

# The sum stays below this fraction of the receiver's full scale, even if all peaks coincide.
RECEIVER_LIMIT = 0.9


def decibels(ratio: float) -> float:
    """Held within ±200 dB, so that a round of zeros still gives a finite figure."""
    return float(10 * np.log10(np.clip(ratio, 1e-20, 1e20)))


def audible_devices(gains: Array, threshold: float) -> Array:
    """True where |h|² ≥ threshold · mean |h|², and the device was heard at all."""
    powers = np.abs(gains) ** 2
    return is_active(powers, threshold, float(np.mean(powers)))


def largest_scale(peaks: Array, gains: Array, amplitude: float) -> float:
    """The largest c with every c · peak / |h| ≤ amplitude that cannot clip the receiver.

    `peaks` (the largest |u| of each) and `gains` are those of the active devices.
    """
    load = max(
        np.max(peaks / np.abs(gains)) / amplitude, np.sum(peaks) * OVERSHOOT / RECEIVER_LIMIT
    )
    return float(1 / load) if load else 1.0
