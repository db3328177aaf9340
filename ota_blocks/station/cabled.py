"""Rounds on radios that share a clock: each device's phase is measured, and inverted."""

from dataclasses import replace

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import DELAY_RANGE, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.phase_fit import MOST_SLOT_JITTER
from ota_blocks.modem.power import audible_devices, decibels, largest_scale
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.reception import Reception
from ota_blocks.modem.tracker import Tracker, misalignment
from ota_blocks.station.controller import FRESH_SECONDS, ChannelReport, Sum, SumRequest, inverted
from ota_blocks.station.exchange import Exchange
from ota_blocks.station.payload import Payload

# Transmitters whose frequencies differ by more than this fraction are not on one reference.
MOST_OWN_OFFSET = 5e-8
# A sounding is put off by this share of the time since the first: uneven gaps resolve the 2π
# ambiguity of the phase.
STAGGER = 0.23


class CabledController:
    """A `RoundController`."""

    def __init__(self, exchange: Exchange) -> None:
        self._exchange, self._air = exchange, exchange.air
        self._transmitters = exchange.transmitters
        self._tracker = Tracker(exchange.devices)
        self._is_aligned = False
        self._sounded = -np.inf
        self._noise = 0.0

    def survey(self, knows_fading: bool, threshold: float, present: Array) -> ChannelReport:
        """The gains are from the last burst's pilots, or from new soundings."""
        tracker = self._tracker
        all_heard = tracker.gains[self._transmitters.present()].all()
        if np.abs(tracker.delays).max() > DELAY_RANGE:  # the clocks have crept apart
            self._tracker, self._is_aligned = Tracker(self._exchange.devices), False
        elif not all_heard and tracker.time > self._sounded + FRESH_SECONDS:
            tracker.restart()
        self._sound()
        gains = self._tracker.gains
        return ChannelReport(
            gains=gains,
            mean_powers=np.abs(gains) ** 2,  # a cable does not fade
            heard=gains != 0,
            usable=audible_devices(gains, threshold) & present,
            fading=np.zeros(len(gains), bool),
            noise=self._noise,
        )

    def add_up(self, request: SumRequest) -> Sum:
        tracker, (peaks, now) = self._tracker, self._transmitters.load(request.payload)
        if np.nanmax(now - self._transmitters.busy_until) > FRESH_SECONDS:
            tracker.restart()
        self._sound(ahead=2 * request.payload.length * SAMPLES_PER_SYMBOL / self._air.sample_rate)
        assumed = tracker.gains
        if not assumed[request.active].all():
            raise SpoiledBurstError("unheard", "a device vanished during the round")

        precoded = request.precoded(assumed, peaks, self._air.amplitude)
        burst = request.fitted(self._data_burst(request.payload.length, request.active), precoded)
        reception, time = self._receive(burst, assumed, precoded.fields, factors=precoded.factors)
        errors = misalignment(reception, burst, assumed)
        if not errors.max() <= self._air.share_tolerance**2:
            raise SpoiledBurstError(
                "incoherent",
                f"device {burst.active[np.argmax(errors)]}'s share of the sum was "
                f"{100 * np.sqrt(errors.max()):.0f}% off",
            )
        if (mistaken := tracker.mistaken_offsets(reception, MOST_SLOT_JITTER)).any():
            detail = f"device {np.argmax(mistaken)}'s phase jumped while it was measured"
            raise SpoiledBurstError("incoherent", detail)
        tracker.update(reception, time)
        tracker.trust()
        figures: dict[str, float | Array] = {"offset_hz": tracker.offsets, "delay": tracker.delays}
        figures["misalignment_db"] = decibels(errors.mean())
        return Sum(burst, reception, time, precoded, figures)

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        sounding, time = self.sound()
        self._tracker.update(sounding, time)
        self._tracker.restart()

        active, gains = symbols.any(axis=1), self._tracker.gains
        if (unheard := np.flatnonzero(active & (gains == 0))).size:
            raise SpoiledBurstError("unheard", f"device {unheard[0]} was not heard")
        peaks, _ = self._transmitters.load(Payload.unscaled(symbols))
        scale = largest_scale(peaks[active], gains[active], self._air.amplitude)
        burst = replace(self._data_burst(symbols.shape[1], active), probe=True)
        factors = inverted(gains, active)
        return sounding, self._receive(burst, gains, fields | {"scale": scale}, factors=factors)[0]

    def sound(self) -> tuple[Reception, float]:
        self._tracker.restart()  # so that no device corrects its frequency
        return self._sounding()

    def mend(self, fault: str) -> None:
        if fault == "incoherent":
            self._tracker.restart()

    def _sound(self, ahead: float = 0.0) -> None:
        """Sound the channels until they are known for so many seconds `ahead`."""
        tracker = self._tracker
        while not tracker.can_predict(ahead):
            so_far = tracker.time - tracker.times[0] if tracker.times else 0.0
            reception, self._sounded = self._sounding(STAGGER * so_far)
            jitter = MOST_SLOT_JITTER / (2 * np.pi * reception.spans)
            allowed = MOST_OWN_OFFSET * self._air.frequency + 5 * reception.offset_errors + jitter
            _refuse(reception.offsets * (np.abs(reception.offsets) > allowed), "the strongest")
            tracker.update(reception, self._sounded)
            if tracker.can_predict(ahead):
                _refuse(tracker.moved_offsets(), "where it had been")
            self._exchange.settle()

    def _sounding(self, wait: float = 0.0) -> tuple[Reception, float]:
        exchange, nobody = self._exchange, np.zeros(self._exchange.devices, complex)
        if not self._is_aligned:
            self._transmitters.align_clocks()
            self._transmitters.busy_until[:] = 0
            self._is_aligned = True
        exchange.find_lead(lambda trial: exchange.send(trial, *self._build(trial, nobody)[:2]))
        return self._receive(exchange.next_sounding(), nobody, wait=wait)

    def _build(
        self,
        burst: Burst,
        gains: Array,
        fields: Fields | None = None,
        wait: float = 0.0,
        **own: Array,
    ) -> tuple[Array, Array, float]:
        """Return the devices' starts, their turns until then, and the time of its centre."""
        tracker, rate = self._tracker, self._air.sample_rate
        own |= {"gains": gains, "delays": tracker.delays, "offsets": tracker.offsets}
        start = round(np.nanmax(self._exchange.build(burst, fields, wait, **own)) * rate)
        time = (start + burst.centre) / rate
        return np.full(burst.devices, start), tracker.turns_until(time), time

    def _receive(
        self,
        burst: Burst,
        gains: Array,
        fields: Fields | None = None,
        wait: float = 0.0,
        **own: Array,
    ) -> tuple[Reception, float]:
        starts, turns, time = self._build(burst, gains, fields, wait, **own)
        reception = receive(self._exchange.hear(burst, starts, turns), burst)
        self._noise = reception.noise
        return reception, time

    def _data_burst(self, symbols: int, active: Array) -> Burst:
        gains = self._tracker.gains[active]
        return replace(
            self._exchange.next_sounding(),
            symbols=symbols,
            active=tuple(np.flatnonzero(active).tolist()),
            tracking_level=largest_scale(np.ones(len(gains)), gains, self._air.amplitude),
        )


def _refuse(offsets: Array, origin: str) -> None:
    """Spoil the burst if any device has one of these frequency offsets, in Hz."""
    if offsets.any():
        worst = int(np.argmax(np.abs(offsets)))
        raise SpoiledBurstError(
            "incoherent", f"device {worst} was {offsets[worst]:.1f} Hz from {origin}"
        )
