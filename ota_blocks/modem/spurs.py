"""What lies outside the signal's band: the mixers' mirror image and carrier, and thermal noise."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import PILOTS, Burst
from ota_blocks.modem.pulse import HALF_BAND, SAMPLES_PER_SYMBOL, SUBCARRIER, tone

_LENGTH = PILOTS * SAMPLES_PER_SYMBOL
_TAPER = np.hanning(_LENGTH)
_FREQUENCIES = np.fft.fftfreq(_LENGTH, 1.0)
_SIGNAL, _IMAGE = (np.abs(_FREQUENCIES - f) < HALF_BAND for f in (SUBCARRIER, -SUBCARRIER))
_CARRIER = np.abs(_FREQUENCIES) < 0.015
# Devices on their own crystals correct their signals, but not the carriers that they leak.
_FREE_CARRIERS = np.abs(_FREQUENCIES) < 0.06
_EMPTY = (np.abs(_FREQUENCIES) > 0.025) & (np.abs(_FREQUENCIES) < 0.1)


class Spurs(NamedTuple):
    """Powers, as measured in a burst's first slots."""

    images: Array
    """Each device's image over its signal, with the noise in that band."""
    carrier: float
    """Over the strongest signal."""
    noise: float
    """The variance that it leaves on a symbol. Unlike the pilots' own, it has no distortion."""


def measure_spurs(window: Array, burst: Burst, offset: float) -> Spurs:
    """The `window` begins with a burst that is `offset` cycles per sample above the receiver."""
    starts = burst.slot_positions[0, :, :1] * SAMPLES_PER_SYMBOL
    slots = window[starts + np.arange(_LENGTH)] * (_TAPER * tone(-offset, _LENGTH))
    power = np.abs(np.fft.fft(slots)) ** 2 + 1e-20
    signal = power[:, _SIGNAL].sum(axis=1)
    carrier = power[:, _FREE_CARRIERS if burst.free else _CARRIER].sum(axis=1).mean() / signal.max()
    # The receiver's own DC offset and image may reach into the empty bands.
    clear = np.abs(_FREQUENCIES + offset) > 0.025
    clear &= np.abs(_FREQUENCIES + SUBCARRIER + 2 * offset) > HALF_BAND
    empty = _EMPTY & clear if (_EMPTY & clear).any() else _EMPTY
    per_sample = np.median(power[:, empty]) / np.log(2) / np.sum(_TAPER**2)
    images = power[:, _IMAGE].sum(axis=1) / signal
    return Spurs(images, float(carrier), float(per_sample / SAMPLES_PER_SYMBOL))
