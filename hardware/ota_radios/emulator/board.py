"""An emulated radio's motherboard: its oscillator and its clock. True time is in seconds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from ota_blocks.core.randomness import generator
from ota_radios.emulation import Emulation
from ota_radios.emulator.crystal import Straying
from ota_radios.radio import Radio

# An N210 keeps its time when it is opened, and another program may have left it at the PC's.
_UNIX_TIME = 1.8e9


class Board:
    """The common PPS has its edges at whole true seconds."""

    def __init__(
        self, radio: Radio, emulation: Emulation, rng: np.random.Generator, seed: int = 0
    ) -> None:
        self.clock_source = self.time_source = "internal"
        self.master: Board | None = None
        """The board at the other end of its MIMO cable."""
        self._is_n210 = radio.model == "n210"
        self._has_reference = emulation.unplugged_reference != radio.name
        self._has_pps = emulation.unplugged_pps != radio.name
        share = rng.uniform(-1, 1)
        self._own_error = share * emulation.crystal_error * 1e-6
        if "rtl_error" in radio.family.own_keys:
            self._own_error = emulation.rtl_error * 1e-6
        if "cheap_crystal_error" in radio.family.own_keys:
            self._own_error = share * emulation.cheap_crystal_error * 1e-6
        self._reference_error = rng.uniform(-1, 1) * emulation.reference_spread * 1e-6
        self.restart(0.0, rng)
        own = generator(seed, 0, f"crystal of {radio.name}")
        self._crystal = Straying(own.uniform(-1, 1) * emulation.warm_up * 1e-9, own)
        self._reference = Straying(0.0, own) if emulation.reference_spread else None

    def restart(self, now: float, rng: np.random.Generator) -> None:
        # The true time at which the clock was set, and to what. Radios are switched on apart.
        self._set = now - rng.uniform(1, 100), _UNIX_TIME * self._is_n210
        self._armed: tuple[float, float] | None = None

    @property
    def locked(self) -> bool:
        return self.clock_source != "internal" and self._has_reference

    def error(self, time: float) -> float:
        """The fraction by which its LO and its sample clock are fast."""
        steady, straying = self._oscillator
        return steady + (straying.fraction(time) if straying else 0.0)

    def clock(self, time: float) -> float:
        if master := self._time_master:
            return master.clock(time)
        (since, value), (steady, straying) = self._setting(time), self._oscillator
        gained = straying.gained(time) - straying.gained(since) if straying else 0.0
        return value + (time - since) * (1 + steady) + gained

    def true_time(self, clock: float, now: float) -> float:
        """When it will show `clock`, or has shown it, if nobody sets it meanwhile."""
        if master := self._time_master:
            return master.true_time(clock, now)
        rate = 1 + self.error(now)
        time = now + (clock - self.clock(now)) / rate
        if self._setting(time) == self._setting(now):  # the rate has strayed on the way
            time += (clock - self.clock(time)) / rate
        return time

    def last_pps(self, now: float) -> float:
        if self.time_source == "internal":
            return math.floor(self.clock(now))
        if not self._sees_pps:
            return 0.0
        # At the edge that sets its time, an N210 notes the time that it had before.
        return self.clock(math.floor(now) - 1e-9 * self._is_n210)

    def set_now(self, value: float, now: float) -> None:
        self._set, self._armed = (now, value), None

    def set_next_pps(self, value: float, now: float) -> None:
        self._set = self._setting(now)
        if self.time_source == "internal":
            self._armed = self.true_time(math.floor(self.clock(now)) + 1, now), value
        elif self._sees_pps:
            self._armed = math.floor(now) + 1, value

    @property
    def _sees_pps(self) -> bool:
        """A MIMO cable brings the time, but no edges."""
        return self._has_pps and self.time_source not in ("mimo", "none")

    @property
    def _oscillator(self) -> tuple[float, Straying | None]:
        """The steady error of what drives it, and how that strays against the shared reference."""
        if not self.locked:
            return self._own_error, self._crystal
        if self.master and self.clock_source == "mimo":
            return self.master._oscillator
        return self._reference_error, self._reference

    @property
    def _time_master(self) -> "Board | None":
        return self.master if self.time_source == "mimo" and self._has_pps else None

    def _setting(self, time: float) -> tuple[float, float]:
        return self._armed if self._armed and time >= self._armed[0] else self._set


def lay_mimo_cables(
    boards: Mapping[Radio, Board], emulation: Emulation, rng: np.random.Generator
) -> None:
    """Give each slave a master: a transmitting N210, or else the base station, or one unlisted."""
    slaves = [radio for radio in boards if "mimo" in (radio.clock_source, radio.time_source)]
    others = [radio for radio in boards if radio.model == "n210" and radio not in slaves]
    masters = [boards[radio] for radio in [r for r in others if r.transmits] or others]
    if slaves and not masters:
        masters = [Board(replace(slaves[0], name="unlisted"), emulation, rng)]
        masters[0].clock_source = "external"
    for slave, master in zip(slaves, cycle(masters)):
        boards[slave].master = master
