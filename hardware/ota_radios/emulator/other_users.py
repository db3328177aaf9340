"""Other users of the band, as they reach the receiver's mixer. They are functions of true time."""

from functools import lru_cache

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_blocks.modem.pulse import HALF_BAND, SUBCARRIER, fast_length, tone
from ota_radios.emulation import Emulation, OtherUser
from ota_radios.emulator.front_end import amplitude_of

PACKET_SECONDS = {"carrier": 0.1, "fsk": 2e-3, "chirp": 0.1}
_HALF_WIDTHS = {"carrier": 0.0, "fsk": 60e3, "chirp": 70e3}
# As in IEEE 802.15.4g, and in LoRa with a spreading factor of 7.
_BIT_RATE, _DEVIATION = 50e3, 25e3
_SWEEP, _SWEEP_SECONDS = 125e3, 1.024e-3
_RAMP_SECONDS, _LOOP_SECONDS = 100e-6, 0.03
# Where there is no burst, `interference` is the chance of a packet in so many seconds.
_USUAL_BURST_SECONDS = 0.02
_SLOTS_AT_ONCE = 1024


class OtherUsers:
    """Their levels count from `pilots`, an amplitude."""

    def __init__(self, sample_rate: int, pilots: float, seed: int) -> None:
        self._rate, self._pilots, self._seed = sample_rate, pilots, seed

    def during(self, users: list[OtherUser], begin: float, count: int, mistuning: float) -> Array:
        """Their sum in a receiver that is tuned `mistuning` Hz too high."""
        total, first = np.zeros(count, np.complex64), round(begin * self._rate)
        for number, user in enumerate(users):
            if (gate := self._gate(user, number, first, count)).any():
                total += gate * self._signal(user, first, count, mistuning)
        return total

    def packet(self, emulation: Emulation, mistuning: float, rng: np.random.Generator) -> Array:
        """One of those that `interference` counts, anywhere in our band."""
        reach = max(HALF_BAND * self._rate - _HALF_WIDTHS["fsk"], 0)
        offset = round(rng.uniform(-reach, reach), -3)
        user = OtherUser("fsk", offset, emulation.interference_level)
        since = np.arange(round(PACKET_SECONDS["fsk"] * self._rate)) / self._rate
        signal = self._signal(user, int(rng.integers(2**20)), len(since), mistuning)
        return _rising(since) * _rising(since[::-1]) * signal

    def compression(self, users: list[OtherUser], bandwidth: float, gain: float) -> float:
        """What a converter passes of the rest, if signals outside the samples' span saturate it.

        That is the small-signal gain of a limiter beside a strong carrier.
        """
        unseen = [
            self._pilots * amplitude_of(user.level)
            for user in users
            if self._rate / 2 < abs(SUBCARRIER * self._rate + user.offset) < bandwidth / 2
        ]
        strongest = gain * max(unseen, default=0.0)
        return 1.0 if strongest <= 1 else float(2 / np.pi * np.arcsin(1 / strongest))

    def _signal(self, user: OtherUser, first: int, count: int, mistuning: float) -> Array:
        centre = SUBCARRIER + user.offset / self._rate
        loop = _loop(user.kind, centre, self._rate)
        frequency = centre - mistuning / self._rate
        carrier = tone(frequency, count, frequency * first)
        samples = loop.take(np.arange(count) + first % len(loop), mode="wrap") * carrier
        return self._pilots * amplitude_of(user.level) * samples

    def _gate(self, user: OtherUser, number: int, first: int, count: int) -> Array:
        """Time is cut into slots of a packet's length, and each is used with the chance `duty`."""
        if user.duty == 1:
            return np.ones(1)
        length = round(PACKET_SECONDS[user.kind] * self._rate)
        slots = range(first // length - 1, (first + count) // length + 1)
        is_used = np.array([_draw(self._seed, number, slot) < user.duty for slot in slots], float)
        if not is_used.any():
            return np.zeros(1)
        slot, since = np.divmod(np.arange(count) + first % length, length)
        before, now = is_used[slot], is_used[slot + 1]
        return before + (now - before) * _rising(since / self._rate)


@lru_cache(maxsize=4)
def stray_packets(chance: float, level: float) -> OtherUser:
    """The packets of `interference`, for a receiver that listens all the time."""
    return OtherUser("fsk", 0.0, level, chance * PACKET_SECONDS["fsk"] / _USUAL_BURST_SECONDS)


def _rising(seconds: Array) -> Array:
    return np.sin(np.pi / 2 * np.minimum(seconds / _RAMP_SECONDS, 1)) ** 2


def _draw(seed: int, user: int, slot: int) -> float:
    return _draws(seed, user, slot // _SLOTS_AT_ONCE)[slot % _SLOTS_AT_ONCE]


@lru_cache(maxsize=128)
def _draws(seed: int, user: int, group: int) -> Array:
    return generator(seed, group, f"other user {user}").random(_SLOTS_AT_ONCE)


@lru_cache(maxsize=64)
def _loop(kind: str, centre: float, rate: int) -> Array:
    """A stretch of its signal at baseband, with unit power, that can be repeated without a click.

    The receiver's filters remove what would lie outside its span, about that `centre`.
    """
    times, rng = np.arange(fast_length(round(_LOOP_SECONDS * rate))) / rate, generator(0, 0, kind)
    hertz = np.zeros(len(times))
    if kind == "fsk":
        bits = (times * _BIT_RATE).astype(int)
        hertz = _DEVIATION * rng.choice([-1, 1], bits[-1] + 1)[bits]
    elif kind == "chirp":
        sweeps = times / _SWEEP_SECONDS
        starts = rng.random(int(sweeps[-1]) + 1)[sweeps.astype(int)]
        hertz = _SWEEP * ((sweeps + starts) % 1 - 0.5)
    spectrum = np.fft.fft(np.exp(2j * np.pi * np.cumsum(hertz) / rate))
    frequencies = np.fft.fftfreq(len(times), 1.0)
    spectrum[np.abs(frequencies) * rate > _HALF_WIDTHS[kind]] = 0
    spectrum *= len(times) / np.linalg.norm(spectrum)
    spectrum[np.abs(frequencies + centre) > 0.5] = 0
    return np.fft.ifft(spectrum).astype(np.complex64)
