"""Rounds on radios that share no clock: each device's timing and power are held, and no phase."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import WIDEST_SEARCH
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.free.power_control import CAP, PowerController
from ota_blocks.modem.free.receiver import locate
from ota_blocks.modem.power import decibels, largest_scale
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.reception import Reception
from ota_blocks.station.controller import FRESH_SECONDS, ChannelReport, Sum, SumRequest
from ota_blocks.station.exchange import Exchange
from ota_blocks.station.schedule import Schedule

# In seconds: how far off a device is looked for at first, and the longest between two searches.
FIRST_SEARCH, LONGEST_REST = 0.02, 30.0
# A device that is unheard for so many seconds is searched for, and after twice that counts as lost.
SEARCH_AFTER = 1.0
# A device that counts in a sum must be within so many samples of the others. It keeps 87% there.
MOST_TIMING_ERROR = 1.0
# A lasting weight that is off by more than this, or a sum below this SNR in dB, gets a warning.
MOST_WEIGHT_ERROR, LEAST_SNR_DB = 0.2, 0.0
_FIRST_SEARCHES, _FIRST_SOUNDINGS, _SNR_ROUNDS, _PROBE_TRIES = 3, 3, 30, 30


class FreeRunningController:
    """A `RoundController`. It tells the user through `warn`."""

    def __init__(self, exchange: Exchange, warn: Callable[[str], None]) -> None:
        self._exchange, self._air, self._warn = exchange, exchange.air, warn
        self._transmitters, devices = exchange.transmitters, exchange.devices
        self._schedule, self._powers = Schedule(exchange), PowerController(devices)
        self._no_turns = np.zeros(devices)
        self._unheard_for = np.full(devices, np.inf)
        self._last_heard_at = self._next_search = -np.inf
        self._vain_searches = self._owed_soundings = self._lost_bursts = 0
        self._snrs: list[float] = []
        self._warned: set[object] = set()

    def survey(self, knows_fading: bool, threshold: float, present: Array) -> ChannelReport:
        """As in a simulation, the `threshold` is a share of each device's own mean power."""
        self._refresh(self._transmitters.read_clocks())
        heard = self._known()
        levels = self._powers.predicted() / (self._powers.means + 1e-30) * (self._unheard_for == 0)
        levels *= heard & present
        least = max(threshold, 1 / CAP) if knows_fading else 0.0
        active = (levels > 0) & (levels >= min(least, levels.max()))  # the best one always sends
        return ChannelReport(self._assumed(knows_fading) * heard, heard, active, heard & ~active)

    def add_up(self, request: SumRequest) -> Sum:
        peaks, readings = self._transmitters.load(request.symbols)
        self._refresh(readings)
        assumed, predicted = self._assumed(request.knows_fading), self._powers.to_invert(True)
        if not assumed[request.active].all():
            raise SpoiledBurstError("unheard", "a device vanished during the round")
        burst = self._data_burst(request.symbols, request.active)
        precoded = request.precoded(assumed, peaks, self._air.amplitude)
        reception, time = self._receive(burst, assumed, precoded.fields, factors=precoded.factors)

        powers = reception.slot_powers.mean(axis=0) * request.active
        if (surging := np.flatnonzero(powers > 2 * CAP * predicted)).size:
            raise SpoiledBurstError("surge", f"device {surging[0]} was far too strong")
        weights = powers / (assumed**2 + 1e-30)
        timing_errors = _checked_timing(reception, weights)
        missed = request.is_carried * (weights < 1 / CAP) * (1 - weights)
        known = self._known()
        weights = (weights + missed) * np.mean(known * request.weights) / request.share
        self._powers.book(known & (request.weights > 0), weights)
        self._check_health(reception)

        carriers = self._schedule.clocks.carrier_errors
        figures: dict[str, float | Array] = {"weight": weights, "delay": timing_errors}
        figures["offset_hz"] = carriers * self._air.frequency
        figures["ppm"] = (carriers - carriers[known].mean()) * 1e6
        return Sum(burst, reception, time, precoded, figures, missed)

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        """It waits for a burst in which no sender fades, since a fade turns the phase."""
        peaks, readings = self._transmitters.load(symbols)
        self._refresh(readings)
        active = symbols.any(axis=1)
        burst = replace(self._data_burst(symbols, active), probe=True)
        for _ in range(_PROBE_TRIES):
            corrected = self._schedule.clocks.carrier_errors * self._air.frequency
            if not (fading := active & ~self._is_clear(sounding := self._sound())).any():
                gains = self._assumed(knows_fading=True)
                scale = largest_scale(peaks[active], gains[active], self._air.amplitude)
                burst = replace(burst, serial=self._exchange.next_serial())
                probe, _ = self._receive(burst, gains, fields | {"scale": scale})
                if not (fading := active & ~self._is_clear(probe)).any():
                    return replace(sounding, offsets=sounding.offsets + corrected), probe
        raise SpoiledBurstError("unheard", f"device {np.argmax(fading)} was not heard steadily")

    def mend(self, fault: str) -> None:
        """A device that is far off can hide the others, or seem like samples that were lost."""
        self._lost_bursts += fault == "lost_samples"
        if fault == "unheard" or self._lost_bursts > 1:
            self._schedule.clocks.doubt(self._transmitters.present())
            self._lost_bursts = 0

    def _is_clear(self, reception: Reception) -> Array:
        return reception.heard & (reception.slot_powers.min(axis=0) > self._powers.means / 4)

    def _known(self) -> Array:
        return self._schedule.placed() & (self._unheard_for < 2 * SEARCH_AFTER)

    def _assumed(self, knows_fading: bool) -> Array:
        return np.sqrt(self._powers.to_invert(knows_fading)) * self._schedule.placed()

    def _refresh(self, readings: Array) -> None:
        """Find who is missing, and sound the channels if what is known of them is stale."""
        schedule = self._schedule
        schedule.note(readings)
        if schedule.now > self._last_heard_at + FRESH_SECONDS and schedule.placed().any():
            self._sound()
        placed = schedule.placed()
        missing = self._transmitters.present() & ~(placed & (self._unheard_for < SEARCH_AFTER))
        if not placed.any():
            for _ in range(_FIRST_SEARCHES):
                if not (missing := self._search(missing)).any():
                    break
        elif missing.any() and schedule.now > self._next_search:
            self._search(missing)
        while self._owed_soundings:
            self._sound()
            self._owed_soundings -= 1

    def _search(self, missing: Array) -> Array:
        """Return who is still missing."""
        exchange, schedule, everyone = self._exchange, self._schedule, np.ones(len(missing))
        if (unplaced := missing & ~schedule.placed()).any():
            schedule.place_roughly(unplaced)
        exchange.find_lead(
            lambda trial: exchange.send(
                trial, schedule.build(trial, everyone).starts, self._no_turns
            )
        )
        reach = min(FIRST_SEARCH * 2**self._vain_searches, WIDEST_SEARCH)
        burst = self._air.search(len(missing), exchange.next_serial(), reach)
        self._vain_searches = min(self._vain_searches + 1, 10)
        self._next_search = schedule.now + min(2**self._vain_searches / 4, LONGEST_REST)
        timing = schedule.build(burst, everyone)
        located = locate(exchange.hear(burst, timing.starts, self._no_turns), burst)
        if not located.heard.any():
            raise SpoiledBurstError("unheard", "no device's pilots were 6 dB above the noise")
        exchange.settle()

        # A newcomer can be timed only against a device that was never lost, if there is one.
        found, others = missing & located.heard, schedule.placed() & ~missing
        if not found.any() or (others.any() and not (others & located.heard).any()):
            return missing
        schedule.clocks.doubt(found)
        schedule.learn(timing, located)
        self._powers.restart(found & ~(self._unheard_for < 2 * SEARCH_AFTER))
        self._unheard_for[found], self._owed_soundings = 0, _FIRST_SOUNDINGS
        self._vain_searches *= bool((missing & ~found).any())
        return missing & ~found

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
        powers, self._lost_bursts = reception.slot_powers.mean(axis=0) + 1e-30, 0
        self._schedule.learn(timing, reception, np.maximum(self._powers.means / powers, 1))
        # A pause does not count as a time in which a device was unheard.
        self._unheard_for += min(timing.time - self._last_heard_at, SEARCH_AFTER / 4)
        self._unheard_for[reception.heard], self._last_heard_at = 0, self._schedule.now
        self._powers.update(self._known(), reception.slot_powers)
        return reception, timing.time

    def _data_burst(self, symbols: Array, active: Array) -> Burst:
        devices = tuple(np.flatnonzero(active).tolist())
        return replace(self._exchange.next_sounding(), symbols=symbols.shape[1], active=devices)

    def _check_health(self, reception: Reception) -> None:
        """Warn of what no single burst shows, and no repeat would cure."""
        for device, weight in enumerate(self._powers.lasting_weights()):
            if abs(weight - 1) > MOST_WEIGHT_ERROR:
                self._warn_once(
                    device,
                    f"Device {device} has of late had {weight:.0%} of its due weight, so the mean "
                    "is biased. Bring the devices' powers closer together: raise the weak ones' "
                    "gains, or move them nearer.",
                )
        if len(self._snrs) < _SNR_ROUNDS:
            self._snrs.append(
                decibels(np.mean(np.abs(reception.symbols) ** 2) / reception.noise - 1)
            )
        else:
            if (snr := np.median(self._snrs)) < LEAST_SNR_DB:
                self._warn_once(
                    "noise",
                    f"The sum has an SNR of only {snr:.0f} dB, so training will be slow. Raise "
                    "the weakest device's gain, or move it nearer.",
                )
            self._snrs = []

    def _warn_once(self, topic: object, warning: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self._warn(warning)


def _checked_timing(reception: Reception, weights: Array) -> Array:
    """Return the samples by which each device came after the others, as they count in the sum."""
    counts = weights * reception.heard + 1e-30
    errors = (reception.delays - np.average(reception.delays, weights=counts)) * reception.heard
    worst = int(np.argmax(counted := np.abs(errors) * (weights > 0.3)))
    if counted[worst] > MOST_TIMING_ERROR:
        raise SpoiledBurstError("mistimed", f"device {worst} was {errors[worst]:+.1f} samples off")
    return errors
