"""Pulse shaping and matched filtering with a root-raised cosine, in the frequency domain.

Times are in samples and frequencies in cycles per sample. Both filters have unit gain at zero
frequency, so white noise of variance v per sample leaves v / SAMPLES_PER_SYMBOL on a symbol.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ota_blocks.core.arrays import Array

SAMPLES_PER_SYMBOL = 5
ROLL_OFF = 0.35
# The signal fills 0.115 to 0.385 of the sample rate above the radios' tuning: clear of their DC
# offset and LO leakage, of its own IQ image, and of the edge of their filters.
SUBCARRIER = 0.25
HALF_BAND = (1 + ROLL_OFF) / 2 / SAMPLES_PER_SYMBOL
# No waveform exceeds its largest symbol by more than this factor.
OVERSHOOT = 1.7
# The peaks of a slot's waveform over its pilots' amplitude.
PILOT_PEAK = 1.5


@lru_cache(maxsize=64)
def fast_length(least: int) -> int:
    """The smallest length from `least` on that is a power of two times a small smooth number."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


@lru_cache(maxsize=16)
def _response(length: int) -> Array:
    per_symbol = np.abs(np.fft.fftfreq(length, 1.0)) * SAMPLES_PER_SYMBOL
    return np.cos(np.pi / 2 * np.clip((per_symbol - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1))


def tone(frequency: float, length: int, phase: float = 0.0) -> Array:
    """exp(j 2π (frequency n + phase)) for n < length, with the phase in cycles."""
    # An outer product of two short tones takes a tenth of the time of one long exponential.
    coarse = np.exp(2j * np.pi * (frequency * np.arange(0, length, 64) + phase % 1))
    return np.outer(coarse, np.exp(2j * np.pi * frequency * np.arange(64))).ravel()[:length]


def delay_response(delay: float, length: int) -> Array:
    """What a spectrum in FFT order is multiplied by to delay its signal."""
    response = tone(-delay / length, length)
    response[(length + 1) // 2 :] *= np.exp(2j * np.pi * delay)  # these frequencies are negative
    return response


def shape(
    symbols: Array, advance: float = 0.0, equaliser: Callable[[int], Array] | None = None
) -> Array:
    """The baseband waveform in which symbol i peaks at sample i SAMPLES_PER_SYMBOL − advance.

    The filter is circular: `symbols` must begin and end with enough zeros to hold its tails.
    The `equaliser` gives a further gain for each bin of an FFT of some length.
    """
    spectrum = np.tile(np.fft.fft(symbols, fast_length(len(symbols))), SAMPLES_PER_SYMBOL)
    spectrum *= _response(len(spectrum)) * delay_response(-advance, len(spectrum))
    if equaliser:
        spectrum *= equaliser(len(spectrum))
    return SAMPLES_PER_SYMBOL * np.fft.ifft(spectrum)[: len(symbols) * SAMPLES_PER_SYMBOL]


def matched_filter(baseband: Array) -> Array:
    """The filtered samples, without delay. At a symbol's instant they equal that symbol."""
    length = fast_length(len(baseband))
    return np.fft.ifft(np.fft.fft(baseband, length) * _response(length))[: len(baseband)]


def moving_mean(values: Array, length: int) -> Array:
    """The mean of about so many values around each one. The ends are mirrored."""
    sums = np.cumsum(np.pad(values, (length // 2 + 1, (length - 1) // 2), "symmetric"), dtype=float)
    return (sums[length:] - sums[:-length]) / length


def interpolate(samples: Array, instants: Array) -> Array:
    """Cubic Lagrange interpolation, within −48 dB for signals below 0.1 cycles per sample."""
    whole = np.floor(instants).astype(np.intp)
    part = instants - whole
    outer = samples[whole + 2] * (part + 1) - samples[whole - 1] * (part - 2)
    inner = samples[whole] * (part - 1) - samples[whole + 1] * part
    return outer * (part * (part - 1) / 6) + inner * ((part + 1) * (part - 2) / 2)
