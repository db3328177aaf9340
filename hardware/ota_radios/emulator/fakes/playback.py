"""The queue and the DAC of a fake radio that streams."""

from collections.abc import Callable

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.medium import Transmission
from ota_radios.radio import Radio

_MARGIN = 64
# A burst goes to the air in one piece, unless the first of it is due within this and one block.
_SOONEST_SECONDS = 0.012


class Playback:
    """Its DAC runs on the radio's crystal, and plays zeros whenever the queue is empty.

    `decode` turns the driver's words into samples at the bench's rate.
    """

    def __init__(self, air: LiveAir, radio: Radio, decode: Callable[[Array], Array]) -> None:
        self._air, self._name, self._decode = air, radio.name, decode
        self.front_end = air.front_ends[radio.name][0]
        self.underruns = 0
        self._rate, self._rng = air.profile.air.sample_rate, generator(0, 0, radio.name)
        self._end: int | None = None
        """The DAC's count at the end of what is queued."""
        self._held: list[Array] = []
        self._held_from = 0

    @property
    def is_dry(self) -> bool:
        return self.seconds_queued() <= 0

    def seconds_queued(self) -> float:
        return ((self._end or 0) - self._count()) / self._rate if self._end else 0.0

    def stop(self) -> None:
        self._end, self._held = None, []

    def put(self, words: Array, count: int) -> None:
        """Queue `count` samples."""
        is_silent = not words.any()
        if not is_silent and not self._held and self._stalls():
            self._air.sleep(self.seconds_queued() + self._rng.uniform(0, 0.05))
        if self._end is None or self._end < self._count():
            self._pass_on()
            self.underruns += self._end is not None
            self._end = self._count()
        if not is_silent:
            self._held_from = self._held_from if self._held else self._end
            self._held.append(words)
        self._end += count
        has_ended = not words[-len(words) // 8 :].any()
        if has_ended or self._held_from - self._count() < count + _SOONEST_SECONDS * self._rate:
            self._pass_on()

    def _count(self) -> int:
        return round(self._air.read_clock(self._name) * self._rate)

    def _stalls(self) -> bool:
        profile = self._air.profile
        return bool(self._rng.random() < profile.emulation.underflow / len(profile.channels))

    def _pass_on(self) -> None:
        if not self._held:
            return
        samples, self._held = self._decode(np.concatenate(self._held)), []
        if len(used := np.flatnonzero(samples)) and self.front_end.has_carrier:
            clock = (self._held_from + used[0] - _MARGIN) / self._rate
            padded = np.pad(samples[used[0] : used[-1] + 1], _MARGIN)
            self._air.radiate(Transmission(self._name, clock, padded[None]))
