"""The air between two antennas indoors, after the IEEE 802.11n task group's model D.

Its 18 echoes span 390 ns, with an rms delay of 50 ns. Ours are evenly spaced, and there is no
direct path, so that a narrow signal meets Rayleigh fading.
"""

import math
from functools import lru_cache

import numpy as np

from ota_blocks.core.arrays import Array

DELAYS = np.linspace(0, 390e-9, 18)
POWERS = np.exp(-DELAYS / 51e-9) / np.exp(-DELAYS / 51e-9).sum()
_LIGHT = 299_792_458.0
_RAYS = 64


class Multipath:
    """One device's echoes, as a function of true time. `speed` is in km/h, `frequency` in Hz.

    Their mean power is 1. Each has the correlation exp(−t/`memory`), which is 3λ/(2π speed).
    """

    def __init__(self, speed: float, frequency: float, rng: np.random.Generator) -> None:
        doppler = speed / 3.6 * frequency / _LIGHT
        self.memory = 3 / (2 * math.pi * doppler) if doppler else math.inf
        # That correlation belongs to Doppler shifts with a Cauchy distribution.
        self._rates = rng.standard_cauchy((len(DELAYS), _RAYS)) / self.memory
        self._phases = rng.uniform(0, 2 * np.pi, self._rates.shape)

    def echoes(self, time: float) -> Array:
        return np.exp(1j * (self._rates * time + self._phases)).sum(axis=1) * np.sqrt(
            POWERS / _RAYS
        )

    def response(self, time: float, length: int, sample_rate: float) -> Array:
        """The gain at each bin of an FFT."""
        return self.echoes(time).astype(np.complex64) @ _delay_responses(length, sample_rate)


@lru_cache(maxsize=8)
def _delay_responses(length: int, sample_rate: float) -> Array:
    frequencies = np.fft.fftfreq(length, 1 / sample_rate)
    return np.exp(-2j * np.pi * np.outer(DELAYS, frequencies)).astype(np.complex64)
