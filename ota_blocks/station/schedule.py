"""Having radios with clocks of their own send at one instant."""

from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import SEARCH_STAGGER
from ota_blocks.modem.burst import DELAY_RANGE, Burst
from ota_blocks.modem.free.clock_tracker import ClockTracker
from ota_blocks.modem.free.receiver import Located
from ota_blocks.modem.reception import Reception
from ota_blocks.station.exchange import Exchange

# A device is placed while its time is known to so many samples, which keeps it in its slot.
_MOST_UNCERTAINTY = DELAY_RANGE / 4
_ROUGH_READINGS = 5
# What a burst shows of an arrival, in samples, and of a carrier, in cycles per sample. Noise adds
# the first figure over the root of the SNR, and the second is the best that it does.
_BY_NOISE, _AT_BEST = np.array([0.2, 1.5e-4]), np.array([0.03, 3e-5])
_ECHO_SECONDS = 50e-9
# A search's slots are far apart, so the clocks' skews have moved them by this many samples.
_SEARCH_ERROR = 2.0
# Data that could leave before its planned time waits for it, up to so many seconds, if the skews
# would otherwise part the devices by so many samples.
_LONGEST_WAIT, _MOST_DRIFT = 0.05, 0.2


class Timing(NamedTuple):
    """When a burst is sent."""

    time: float
    """Of its centre, on the common time."""
    starts: Array
    """In whole samples, on each device's own clock."""
    lateness: Array
    """The samples by which each device is known to come late."""


class Schedule:
    """A radio starts on a whole sample, and the fraction is built into its burst.

    So a burst is built for a planned time, and then moved by whole samples to when it can leave.
    """

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._air = exchange, exchange.air
        self._transmitters = exchange.transmitters
        self.clocks = ClockTracker(exchange.devices)
        self.now = 0.0
        """The common time, when the clocks were last read."""
        self._is_fresh = False
        """Whether they were read after the last burst. If not, `now` is that burst's end."""
        self._building: dict[bool, dict[int, float]] = {True: {}, False: {}}
        """In either case, the seconds until a burst of so many samples could leave, last time."""

    def placed(self) -> Array:
        uncertainties = self.clocks.uncertainties(self.now) * self._air.sample_rate
        return self._transmitters.present() & (uncertainties < _MOST_UNCERTAINTY)

    def note(self, readings: Array) -> None:
        times, placed = self.clocks.times_of(readings), self.placed()
        self.now = float(np.nanmax(times[placed] if placed.any() else times))
        self._is_fresh = True

    def place_roughly(self, devices: Array) -> None:
        """Read these devices' clocks. That is right to the delays on the way, some milliseconds."""
        others = self.placed() & ~devices
        if not others.any():
            self._transmitters.busy_until[:] = 0  # a clock may have been started anew
        gaps = []
        for _ in range(_ROUGH_READINGS):
            readings = self._transmitters.read_clocks()
            times = (
                self.clocks.times_of(readings)[others] if others.any() else readings[devices][:1]
            )
            self.now = float(np.median(times))
            gaps.append(readings - self.now)
        self.clocks.guess(devices, self.now, self.now + np.median(gaps, axis=0))

    def build(
        self, burst: Burst, gains: Array, fields: Fields | None = None, **own: Array
    ) -> Timing:
        """Devices whose gain is 0 stay silent."""
        clocks, rate = self.clocks, self._air.sample_rate
        anchors = self._anchors()
        # Every other search has the opposite order, so that no two slots collide twice.
        places = anchors if burst.serial % 2 else burst.devices - 1 - anchors
        stagger = burst.search * SEARCH_STAGGER * rate * places

        def wanted_starts(time: float) -> Array:
            return clocks.readings_at(time) * rate - burst.centre + stagger

        earlier = self._building[self._is_fresh]
        building = earlier.get(burst.samples, min(earlier.values(), default=0.0))
        planned = self.now + building + burst.centre / rate
        wanted = wanted_starts(planned)
        advances = np.rint(wanted[anchors]) - wanted
        advances *= np.abs(advances) < DELAY_RANGE  # a channel not yet found goes with its sibling
        own |= {"gains": gains, "delays": advances, "skews": clocks.skews}
        own["offsets"] = clocks.carrier_errors * self._air.frequency
        earliest = self._exchange.build(burst, fields, 0.0, **own)

        start = float(np.nanmax(clocks.times_of(earliest)[anchors]))
        earlier[burst.samples], self._is_fresh = start - self.now, False
        drift = (planned - start) * rate * np.ptp(clocks.skews)
        if burst.symbols and drift > _MOST_DRIFT:
            start = min(planned, start + _LONGEST_WAIT)
        time = planned + np.ceil((start - planned) * rate + burst.centre) / rate
        wanted = wanted_starts(time)
        starts = np.rint(wanted + advances)[anchors]
        self.now = time + burst.centre / rate
        return Timing(time, starts, starts - advances - wanted + stagger)

    def learn(self, timing: Timing, found: Reception | Located, fades: Array | float = 1.0) -> None:
        """`fades` are the devices' mean powers over those in this burst."""
        rate = self._air.sample_rate
        early = (timing.lateness - found.delays) / rate
        innovations = np.column_stack([early, found.offsets / self._air.frequency])
        errors = np.hypot(_BY_NOISE / np.sqrt(found.snr[:, None] + 1e-20), _AT_BEST)
        echoes = _SEARCH_ERROR if isinstance(found, Located) else _ECHO_SECONDS * rate * fades**0.5
        errors[:, 0] = np.hypot(errors[:, 0], echoes)
        errors *= 1 / rate, rate / self._air.frequency
        self.clocks.update(timing.time, found.heard, innovations, errors)

    def _anchors(self) -> Array:
        """For each device, the one of its radio whose clock is known best."""
        radios, uncertainties = self._transmitters.radio_of, self.clocks.uncertainties(self.now)
        return np.where(radios[:, None] == radios, uncertainties, np.inf).argmin(axis=1)
