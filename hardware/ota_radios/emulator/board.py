"""An emulated radio's motherboard: its oscillator and its clock. True time is in seconds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from ota_radios.emulation import Emulation
from ota_radios.radio import Radio

# A USRP's own crystal is within this fraction of its frequency.
CRYSTAL_ERROR = 2e-6
# The random walk of that fraction, per √s.
FREQUENCY_WALK = 1e-9


class Board:
    """The common PPS has its edges at whole true seconds."""

    def __init__(self, radio: Radio, emulation: Emulation, rng: np.random.Generator) -> None:
        self.clock_source = self.time_source = "internal"
        self.master: Board | None = None
        """The board at the other end of its MIMO cable."""
        self._wander = 0.0
        self._latches_old_time = radio.model == "n210"
        self._has_reference = emulation.unplugged_reference != radio.name
        self._has_pps = emulation.unplugged_pps != radio.name
        self._own_error = rng.uniform(-CRYSTAL_ERROR, CRYSTAL_ERROR)
        if "rtl_error" in radio.family.own_keys:
            self._own_error = emulation.rtl_error * 1e-6
        self._reference_error = rng.uniform(-1, 1) * emulation.reference_spread * 1e-6
        self._own_reference = bool(emulation.reference_spread)
        self.restart(0.0, rng)

    def restart(self, now: float, rng: np.random.Generator) -> None:
        # The true time at which the clock was set, and to what. Radios are switched on apart.
        self._set = now - rng.uniform(1, 100), 0.0
        self._armed: tuple[float, float] | None = None

    @property
    def locked(self) -> bool:
        return self.clock_source != "internal" and self._has_reference

    @property
    def error(self) -> float:
        """The fraction by which its LO and its sample clock are fast."""
        if master := self._clock_master:
            return master.error
        return self._reference_error if self.locked else self._own_error

    @property
    def wander(self) -> float:
        """The fraction that its LO has strayed from that."""
        return master.wander if (master := self._clock_master) else self._wander

    def drift(self, seconds: float, rng: np.random.Generator) -> None:
        """An oscillator that is not on the shared reference wanders against it."""
        if not self.locked or self._own_reference:
            self._wander += rng.normal(0, FREQUENCY_WALK * math.sqrt(seconds))

    def clock(self, time: float) -> float:
        if master := self._time_master:
            return master.clock(time)
        since, value = self._setting(time)
        return value + (time - since) * (1 + self.error)

    def true_time(self, clock: float, now: float) -> float:
        if master := self._time_master:
            return master.true_time(clock, now)
        since, value = self._setting(now)
        return since + (clock - value) / (1 + self.error)

    def last_pps(self, now: float) -> float:
        if self.time_source == "internal":
            return math.floor(self.clock(now))
        if not self._sees_pps:
            return 0.0
        # At the edge that sets its time, an N210 notes the time that it had before.
        return self.clock(math.floor(now) - 1e-9 * self._latches_old_time)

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
    def _clock_master(self) -> "Board | None":
        return self.master if self.clock_source == "mimo" and self._has_reference else None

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
