"""The air between two antennas indoors, after the IEEE 802.11n task group's model D.

Its 18 echoes span 390 ns, with an rms delay of 50 ns. Ours are evenly spaced, and there is no
direct path, so that a narrow signal meets Rayleigh fading. The emulated radios use it too.
"""

import math
from functools import lru_cache

import numpy as np

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array
from ota_blocks.core.options import Need, option
from ota_blocks.core.randomness import generator, phasors
from ota_blocks.core.values import Real

DELAYS = np.linspace(0, 390e-9, 18)
POWERS = np.exp(-DELAYS / 51e-9) / np.exp(-DELAYS / 51e-9).sum()
_LIGHT = 299_792_458.0
_RAYS = 64


def doppler_of(speed: float, frequency: float) -> float:
    """Return the Doppler shift in Hz, for a `speed` in km/h and a carrier in Hz."""
    return speed / 3.6 * frequency / _LIGHT


class Multipath:
    """One device's echoes, as a function of time. `doppler` is in cycles for a unit of that.

    Their mean power is 1. Each has the correlation exp(−t/`memory`), which is 3/(2π doppler).
    """

    def __init__(self, doppler: float, rng: np.random.Generator) -> None:
        self.memory = 3 / (2 * math.pi * doppler) if doppler else math.inf
        # That correlation belongs to Doppler shifts with a Cauchy distribution.
        self._rates = rng.standard_cauchy((len(DELAYS), _RAYS)) / self.memory
        self._phases = rng.uniform(0, 2 * np.pi, self._rates.shape)

    def echoes(self, time: float) -> Array:
        turns = (self._rates * time + self._phases) / (2 * np.pi)
        rays = phasors((2 * np.pi * (turns - np.rint(turns))).astype(np.float32))
        return rays.sum(axis=1) * np.sqrt(POWERS / _RAYS)

    def response(self, time: float, length: int, sample_rate: float) -> Array:
        """The gain at each bin of an FFT."""
        return self.echoes(time).astype(np.complex64) @ _delay_responses(length, sample_rate)


class Room(Channel):
    """An office, with 18 echoes over 390 ns. Each device and antenna has its own.

    With a Doppler shift f, the correlation falls as exp(−2π f t / 3), and not as Jakes'.
    """

    sample_rate: float = option(
        20e6,
        Real(1e3, 1e9),
        "The OFDM sample rate, which turns the delays into samples.",
        "Hz",
        Need("subcarriers", lambda o: o.subcarriers),
    )
    mean_gain = 1.0

    def delays(self) -> list[float]:
        return (DELAYS * self.sample_rate).tolist()

    def gains(self, draw: Draw) -> Array:
        if draw.doppler is None or draw.is_for_the_sample:
            return draw.scatter() * np.sqrt(POWERS, dtype=np.float32)[:, None]
        rooms = _rooms(draw.seed, draw.shape[0] * draw.shape[1], draw.doppler)
        echoes = [[room.echoes(time) for time in draw.times] for room in rooms]
        return np.swapaxes(echoes, 1, 2).reshape(draw.shape)


@lru_cache(maxsize=1)
def _rooms(seed: int, count: int, doppler: float) -> list[Multipath]:
    return [Multipath(doppler, generator(seed, number, "room")) for number in range(count)]


@lru_cache(maxsize=8)
def _delay_responses(length: int, sample_rate: float) -> Array:
    frequencies = np.fft.fftfreq(length, 1 / sample_rate)
    return np.exp(-2j * np.pi * np.outer(DELAYS, frequencies)).astype(np.complex64)
