"""The droop of a radio's resampling filters, which tilts a signal that lies off centre."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import SUBCARRIER

_CIC_STAGES = 4


class Resampler(NamedTuple):
    """From the sample rate to a radio's master clock: flat half-band filters, then a CIC filter."""

    half_bands: int
    """Each doubles the rate."""
    cic_ratio: int


def droop(resamplers: Iterable[Resampler], frequencies: Array) -> Array:
    """The gain of all the resamplers at frequencies in cycles per sample, over the subcarrier's."""
    gain = np.ones(len(frequencies) + 1)
    for half_bands, ratio in resamplers:
        at_the_cic = np.append(frequencies, SUBCARRIER) / 2**half_bands
        gain *= (np.sinc(at_the_cic) / np.sinc(at_the_cic / ratio)) ** _CIC_STAGES
    return gain[:-1] / gain[-1]


@lru_cache(maxsize=16)
def droop_of_spectrum(resamplers: tuple[Resampler, ...], length: int, centre: float = 0.0) -> Array:
    """The same for each bin of an FFT whose first bin is at the frequency `centre`."""
    return droop(resamplers, np.fft.fftfreq(length, 1.0) + centre).astype(np.float32)
