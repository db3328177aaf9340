"""Keeping out signals beside our band, where the matched filter alone does not."""

from functools import lru_cache

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import (
    HALF_BAND,
    SUBCARRIER,
    fast_length,
    matched_filter,
    moving_mean,
    tone,
)

# In cycles per sample: the most by which a carrier may be off, and the width of a bin's average.
MOST_OFFSET, _RESOLUTION = 0.1, 1 / 64
# A stretch of the spectrum is another user's if it is this many times as strong as our centre.
_TOO_STRONG = 4.0
# The mirror band is looked at if it has this share of our band's power, as our image seldom has.
_LOUD_MIRROR = 0.05
_IMAGE_SAMPLES, _IMAGE_STEPS = 40, 3
# This fixes the share to about 0.05. With less, noise would be taken for a neighbour.
_LEAST_EVIDENCE = 2000


@lru_cache(maxsize=16)
def _bins_near(centre: float, reach: float, length: int) -> Array:
    return np.abs((np.fft.fftfreq(length, 1.0) - centre + 0.5) % 1 - 0.5) < reach


def without_neighbours(samples: Array) -> Array:
    """Keep only where our signal may be while its carrier is unknown, and notch strong signals."""
    length = fast_length(len(samples))
    spectrum = np.fft.fft(samples - samples.mean(), length)
    spectrum *= _bins_near(SUBCARRIER, HALF_BAND + MOST_OFFSET, length)
    power = moving_mean(np.abs(spectrum) ** 2, max(round(length * _RESOLUTION), 1))
    limit = _TOO_STRONG * np.median(power[_bins_near(SUBCARRIER, MOST_OFFSET, length)]) + 1e-30
    return np.fft.ifft(spectrum * (limit / np.maximum(power, limit)))[: len(samples)]


def our_band(window: Array, offset: float) -> Array:
    """The matched filter's output, less what the mixer has mirrored into it from a neighbour.

    That image is a fixed share of the mirror band. Least squares find the share, and are weighted
    towards the moments in which our own signal is quiet.
    """
    mixer = tone(-SUBCARRIER - offset, len(window))
    filtered = matched_filter(window * mixer)
    if not _is_mirror_loud(window):
        return filtered
    mirror = matched_filter(window.conj() * mixer)
    mirror_power = np.abs(mirror) ** 2
    is_louder = moving_mean(mirror_power - 3 * np.abs(filtered) ** 2, _IMAGE_SAMPLES) > 0
    cleaned = filtered
    for _ in range(_IMAGE_STEPS):
        weights = is_louder / np.maximum(moving_mean(np.abs(cleaned) ** 2, _IMAGE_SAMPLES), 1e-12)
        evidence = np.sum(weights * mirror_power)
        if evidence < _LEAST_EVIDENCE:
            break
        share = np.sum(weights * filtered * mirror.conj()) / evidence
        cleaned = filtered - share * mirror
    return cleaned


def _is_mirror_loud(window: Array) -> bool:
    length = fast_length(len(window))
    power = np.abs(np.fft.fft(window - window.mean(), length)) ** 2
    reach = HALF_BAND + MOST_OFFSET / 2
    ours, mirror = (power[_bins_near(f, reach, length)].sum() for f in (SUBCARRIER, -SUBCARRIER))
    return bool(mirror > _LOUD_MIRROR * ours)
