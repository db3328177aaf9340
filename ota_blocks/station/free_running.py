"""Rounds on radios that share no clock: each device's timing and power are held, and no phase.

A `DeviceFinder` knows who is there, a `Schedule` their clocks, and a `PowerController` their
channels. This file sends the bursts that they learn from.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel import knowledge
from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.free.power_control import CAP, PowerController
from ota_blocks.modem.power import largest_scale
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.reception import Reception
from ota_blocks.station.controller import ChannelReport, Sum, SumRequest, inverted
from ota_blocks.station.device_finder import DeviceFinder
from ota_blocks.station.exchange import Exchange
from ota_blocks.station.health import HealthMonitor
from ota_blocks.station.jumps import suspects
from ota_blocks.station.payload import Payload
from ota_blocks.station.schedule import Schedule

# A device that counts in a sum must be within so many samples of the others. It keeps 87% there.
MOST_TIMING_ERROR = 1.0
_PROBE_TRIES = 30


class FreeRunningController:
    """A `RoundController`. It tells the user through `warn`."""

    def __init__(self, exchange: Exchange, warn: Callable[[str], None]) -> None:
        self._exchange, self._air = exchange, exchange.air
        self._transmitters, devices = exchange.transmitters, exchange.devices
        self._schedule, self._powers = Schedule(exchange), PowerController(devices)
        self._finder = DeviceFinder(exchange, self._schedule, on_newcomers=self._powers.restart)
        self._health = HealthMonitor(warn)
        self._no_turns = np.zeros(devices)
        self._noise = 0.0
        self._starts = np.zeros(devices)

    def survey(self, knows_fading: bool, threshold: float, present: Array) -> ChannelReport:
        """The `threshold` is a share of each device's own mean power."""
        self._refresh(self._transmitters.read_clocks())
        heard = self._finder.known()
        levels = self._powers.predicted() / (self._powers.means + 1e-30)
        levels *= heard & self._schedule.placed() & present & (self._finder.unheard_for == 0)
        least = max(threshold, 1 / CAP) if knows_fading else 0.0
        least = min(least, levels.max())  # the best one may always send
        usable = knowledge.is_active(levels, least)
        return ChannelReport(
            gains=np.sqrt(self._powers.to_invert(knows_fading)) * heard,
            mean_powers=self._powers.to_invert(knows_fading=False) * heard,
            heard=heard,
            usable=usable,
            fading=heard & ~usable,
            noise=self._noise,
        )

    def add_up(self, request: SumRequest) -> Sum:
        peaks, readings = self._transmitters.load(request.payload)
        self._refresh(readings)
        assumed = self._assumed(knowledge.knows_fading(request.knowledge))
        predicted = self._powers.to_invert(knows_fading=True)
        # One that has jumped, and is not found yet, misses the round as in a fade.
        senders = request.active & (assumed != 0)
        if not senders.any() or not self._finder.known()[request.active].all():
            raise SpoiledBurstError("unheard", "a device vanished during the round")
        request = request._replace(active=senders)
        precoded = request.precoded(assumed, peaks, self._air.amplitude)
        burst = request.fitted(self._data_burst(request.payload.length, request.active), precoded)
        reception, time = self._receive(burst, assumed, precoded.fields, factors=precoded.factors)

        powers = reception.slot_powers.mean(axis=0) * request.active
        if (surging := np.flatnonzero(powers > 2 * CAP * predicted)).size:
            raise SpoiledBurstError("surge", f"device {surging[0]} was far too strong")
        over_assumed = powers / (assumed**2 + 1e-30)
        timing_errors = _checked_timing(reception, over_assumed)
        if reception.spoiled.any() and not reception.heard[request.active].all():
            # It may be far off in time, and then its data is everywhere.
            raise SpoiledBurstError("interference", "the data was hit, and a device was not heard")
        share = np.count_nonzero(~reception.spoiled) / request.payload.length
        missed = request.is_carried * (over_assumed < 1 / CAP) * (1 - over_assumed)
        known = self._finder.known()
        in_estimate = np.mean(known * request.weights)
        if request.is_scheduled:
            self._powers.book(share * request.active, over_assumed + missed)
        else:
            if not request.is_carried:  # in an empty burst, one device sends pilots alone
                over_assumed = over_assumed * (request.planned != 0)
            counted = known & (request.weights > 0)
            self._powers.book(share * counted, (over_assumed + missed) * in_estimate)
        weights = (powers * np.abs(precoded.factors) ** 2 + missed) * in_estimate
        self._check_health(reception)

        carriers = self._schedule.clocks.carrier_errors
        figures: dict[str, float | Array] = {"weight": weights, "delay": timing_errors}
        figures["offset_hz"] = carriers * self._air.frequency
        figures["ppm"] = (carriers - carriers[known].mean()) * 1e6
        if (radios := self._transmitters).streams.any():
            figures |= {"underruns": radios.underruns.copy(), "gap_s": radios.gaps.copy()}
            figures |= {"start": self._starts, "arrival": self._exchange.receiver.origin.number}
        return Sum(burst, reception, time, precoded, figures, missed)

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        """It waits for a burst in which no sender fades, since a fade turns the phase."""
        peaks, readings = self._transmitters.load(Payload.unscaled(symbols))
        self._refresh(readings)
        active = symbols.any(axis=1)
        burst = replace(self._data_burst(symbols.shape[1], active), probe=True)
        for _ in range(_PROBE_TRIES):
            corrected = self._schedule.clocks.carrier_errors * self._air.frequency
            if not (fading := active & ~self._is_clear(sounding := self._sound())).any():
                gains = self._assumed(knows_fading=True)
                scale = largest_scale(peaks[active], gains[active], self._air.amplitude)
                burst = replace(burst, serial=self._exchange.next_serial())
                probe, _ = self._receive(
                    burst, gains, fields | {"scale": scale}, factors=inverted(gains, active)
                )
                if not (fading := active & ~self._is_clear(probe)).any():
                    return replace(sounding, offsets=sounding.offsets + corrected), probe
        raise SpoiledBurstError("unheard", f"device {np.argmax(fading)} was not heard steadily")

    def sound(self) -> tuple[Reception, float]:
        self._refresh(self._transmitters.read_clocks())
        return self._sound(), self._schedule.now

    def mend(self, fault: str) -> None:
        self._finder.note_fault(fault)

    def _is_clear(self, reception: Reception) -> Array:
        return reception.heard & (reception.slot_powers.min(axis=0) > self._powers.means / 4)

    def _assumed(self, knows_fading: bool) -> Array:
        return np.sqrt(self._powers.to_invert(knows_fading)) * self._schedule.placed()

    def _refresh(self, readings: Array) -> None:
        """Find who is missing, and sound the channels if what is known of them is stale."""
        self._finder.note_jumps(self._transmitters.take_jumps())
        self._schedule.note(readings)
        if self._finder.is_stale():
            self._sound()
        self._finder.find_missing()
        while self._finder.owed_soundings:
            self._sound()
            self._finder.owed_soundings -= 1

    def _sound(self) -> Reception:
        reception, _ = self._receive(self._exchange.next_sounding(), 1.0 * self._schedule.placed())
        self._exchange.settle()
        return reception

    def _receive(
        self, burst: Burst, gains: Array, fields: Fields | None = None, **own: Array
    ) -> tuple[Reception, float]:
        """Send a burst, and learn from it whether it is then accepted or not."""
        timing = self._schedule.build(burst, gains, fields, **own)
        reception = receive(self._exchange.hear(burst, timing.starts, self._no_turns), burst)
        self._starts = timing.starts
        self._catch_jumps(burst, reception, timing.lateness)
        powers, self._noise = reception.slot_powers.mean(axis=0) + 1e-30, reception.noise
        self._schedule.learn(timing, reception, np.maximum(self._powers.means / powers, 1))
        self._finder.note_burst(timing.time, reception.heard)
        self._powers.update(self._finder.known(), reception.slot_powers)
        return reception, timing.time

    def _catch_jumps(self, burst: Burst, reception: Reception, lateness: Array) -> None:
        """This comes before the clocks learn from the burst, as they would take a jump for skew."""
        senders = self._transmitters.streams & np.isin(np.arange(burst.devices), burst.active)
        if (jumped := senders & suspects(reception, self._powers.means, lateness)).any():
            self._finder.note_jumps(jumped)
            detail = f"device {np.argmax(jumped)}'s pilots were late or missing"
            raise SpoiledBurstError("jump", detail)

    def _data_burst(self, symbols: int, active: Array) -> Burst:
        devices = tuple(np.flatnonzero(active).tolist())
        return replace(self._exchange.next_sounding(), symbols=symbols, active=devices)

    def _check_health(self, reception: Reception) -> None:
        self._health.check_weights(self._powers.mean_weights())
        if not reception.spoiled.any():
            self._health.check_snr(reception.symbols, reception.noise)


def _checked_timing(reception: Reception, weights: Array) -> Array:
    """Return the samples by which each device came after the others, as they count in the sum."""
    counts = weights * reception.heard + 1e-30
    errors = (reception.delays - np.average(reception.delays, weights=counts)) * reception.heard
    worst = int(np.argmax(counted := np.abs(errors) * (weights > 0.3)))
    if counted[worst] > MOST_TIMING_ERROR:
        raise SpoiledBurstError("mistimed", f"device {worst} was {errors[worst]:+.1f} samples off")
    return errors
