"""The base station's conduct of a round: measure, feed back, have the sum sent, and judge it."""

import threading
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError, RepeatRoundError
from ota_blocks.core.symbols import mean_power
from ota_blocks.modem.air_options import LONGEST_LEAD, AirOptions
from ota_blocks.modem.burst import DELAY_RANGE, Burst
from ota_blocks.modem.faults import CURES, RETRIES, SpoiledBurstError
from ota_blocks.modem.phase_fit import MOST_SLOT_JITTER
from ota_blocks.modem.power import largest_scale
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.receiver import Reception, receive
from ota_blocks.modem.tracker import Tracker, misalignment
from ota_blocks.station.capture import Capture
from ota_blocks.station.lead import Lead
from ota_blocks.station.recorder import Recorder
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.remote_capture import RemoteCapture
from ota_blocks.station.side_channel.roster import LostRadioError, Roster
from ota_blocks.station.side_channel.switchboard import Switchboard
from ota_blocks.station.transmitters import Transmitters

Result = TypeVar("Result")
Precoder = Callable[[Array, Array, float], Array]
"""From the gains, who is active and the root of the mean |h|², to each device's factor."""

# Transmitters whose frequencies differ by more than this fraction are not on one reference.
MOST_OWN_OFFSET = 5e-8
# Channels are sounded again after a pause of this many seconds, and so are unheard devices.
FRESH_SECONDS = 1.0
# A sounding is put off by this share of the time since the first. Even gaps would hide whole turns.
STAGGER = 0.23


class Sum(NamedTuple):
    """An accepted data burst. `reception.symbols` estimate `scale` times the devices' sum."""

    burst: Burst
    reception: Reception
    time: float
    lead: float
    """Its centre on the transmitters' clocks, and the lead from now on, in seconds."""
    scale: float
    power: float
    """The mean |x|² of the data symbols as sent, for a transmitter's full scale of 1."""
    misalignment: float
    delays: Array
    offsets: Array
    """What each device corrects for from now on, in samples and in Hz."""
    faults: Counter[str]
    symbols_sent: int
    """The spoiled bursts by cause, and the length of all bursts, since the last sum."""


class BaseStation:
    """Transmitters connect to `hub`, an endpoint or a roster's switchboard; see `Transmitters`.

    The receiver feeds `capture`, unless it is the `remote_receiver` of that roster.
    """

    def __init__(
        self,
        air: AirOptions,
        channels: Mapping[str, int],
        hub: str | Roster = DEFAULT_ENDPOINT,
        retries: int = RETRIES,
        remote_receiver: str | None = None,
    ) -> None:
        if isinstance(hub, str):
            hub = Roster(Switchboard(Address(hub)).start(), dict.fromkeys(channels), air.timeout)
            # Without waiting, as the collector may be in the board's own thread.
            weakref.finalize(self, hub.board.close, wait=False)
        self.air, self.retries, self.roster = air, retries, hub
        self.transmitters = Transmitters(air, channels, hub)
        self.devices = self.transmitters.devices
        self.endpoint = hub.board.endpoint
        self.capture = capture = Capture()
        hub.board.failure = lambda: capture.failure
        self.recorder: Recorder | None = None
        self.receiver = (
            RemoteCapture(hub, remote_receiver, air.timeout) if remote_receiver else self.capture
        )
        self.tracker = Tracker(self.devices)
        self._faults: Counter[str] = Counter()
        self._retried = 0
        self._symbols_sent = 0
        self._serial = 0
        self._aligned = False
        self._sounded = -np.inf
        # Sound and Uplink have a thread each, and a free-running source keeps both busy.
        self._lock = threading.Lock()

    def gather(self, seconds: float) -> None:
        """Wait for the radios to connect."""
        with self._lock:
            self._persist(lambda: self._admit(seconds))

    def introduce(self, symbols: int) -> Fields:
        """Begin a run. Say what the radios are, and how long a round of `symbols` may take."""
        self.gather(self.roster.patience)
        with self._lock:
            self.start_over()  # or a run's airtime would depend on the run before it
            self.transmitters.lead = Lead(self.air.lead)
            self._forget_costs()
            are_real = self._persist(self.transmitters.are_real)
        air, samples = self.air, 2 * symbols * SAMPLES_PER_SYMBOL
        # A spoiled burst can bring three soundings with it, and each of the four waits six times.
        waits = 5 * air.timeout + self.transmitters.patience(samples)
        burst = LONGEST_LEAD + samples / air.sample_rate + waits
        return {
            "backend": "usrp" if are_real else "emulated",
            "round_seconds": 4 * (self.retries + 2) * burst + self.roster.patience,
        }

    def measure(self) -> Array:
        """Return the devices' gains, from the last burst's pilots or from new soundings."""
        self.gather(self.air.timeout)
        with self._lock:
            tracker = self.tracker
            all_heard = tracker.gains[self.transmitters.present()].all()
            if np.abs(tracker.delays).max() > DELAY_RANGE:  # the clocks have crept apart
                self.start_over()
            elif not all_heard and tracker.time > self._sounded + FRESH_SECONDS:
                tracker.restart()
            self._persist(self._sound)
            return self.tracker.gains

    def add_up(self, symbols: Array, active: Array, fields: Fields, precoder: Precoder) -> Sum:
        """Send the `active` devices' (K, S) symbols. `fields` go to the devices' frames."""
        with self._lock:
            result = self._persist(lambda: self._attempt(symbols, active, fields, precoder))
            self._forget_costs()
            return result

    def start_over(self) -> None:
        """Have the clocks aligned and the channels measured anew before the next sum."""
        self.tracker, self._aligned = Tracker(self.devices), False

    def _forget_costs(self) -> None:
        self._faults, self._retried, self._symbols_sent = Counter(), 0, 0

    def _admit(self, seconds: float) -> None:
        if self.roster.admit(seconds):
            self.start_over()

    def _persist(self, attempt: Callable[[], Result]) -> Result:
        try:
            while True:
                try:
                    return attempt()
                except SpoiledBurstError as error:
                    self._count(error)
        except LinkError as error:
            self._faults, self._retried = Counter(), 0
            self.start_over()  # radios may be replugged or restarted before the next round
            among = self.transmitters.channels
            if isinstance(error, LostRadioError) and self.roster.leave_out(error, among):
                raise RepeatRoundError(error) from None
            raise

    def _count(self, error: SpoiledBurstError) -> None:
        if self.recorder:
            self.recorder.settle(error.fault)
        self._faults[error.fault] += 1
        if error.fault == "incoherent":
            self.tracker.restart()
        self._retried += not error.is_mended
        if self._retried > self.retries:
            ranked = self._faults.most_common()
            tally = ", ".join(f"{count} {fault}" for fault, count in ranked)
            raise LinkError(
                f"the round was not applied, as its bursts kept being spoiled ({tally}). "
                f"Last, {error}. {CURES[ranked[0][0]]}"
            ) from None

    def _sounding(self, wait: float = 0.0) -> tuple[Reception, float]:
        """Send one sounding. Return what it showed, and the time of its centre."""
        silent = np.zeros(self.devices, complex)
        if not self._aligned:
            self.transmitters.align_clocks()
            self._aligned = True
        while self.transmitters.lead.is_searching:
            trial = self._next_burst()
            try:
                self._send(trial, self._build(trial, silent, {"round": 0}))
            except SpoiledBurstError as error:
                if not error.is_mended:
                    raise
        burst = self._next_burst()
        return self._exchange(burst, self._build(burst, silent, {"round": 0}, wait))

    def _sound(self, ahead: float = 0.0) -> None:
        """Sound the channels until they are known for so many seconds `ahead`."""
        tracker = self.tracker
        while not tracker.can_predict(ahead):
            so_far = tracker.time - tracker.times[0] if tracker.times else 0.0
            reception, self._sounded = self._sounding(STAGGER * so_far)
            jitter = MOST_SLOT_JITTER / (2 * np.pi * reception.spans)
            allowed = MOST_OWN_OFFSET * self.air.frequency + 5 * reception.offset_errors + jitter
            _refuse(reception.offsets * (np.abs(reception.offsets) > allowed), "the strongest")
            tracker.update(reception, self._sounded)
            if tracker.can_predict(ahead):
                _refuse(tracker.moved_offsets(), "where it had been")
            if self.recorder:
                self.recorder.settle()

    def _attempt(self, symbols: Array, active: Array, fields: Fields, precoder: Precoder) -> Sum:
        peaks, pause = self.transmitters.load(symbols)
        if pause > FRESH_SECONDS:
            self.tracker.restart()
        self._sound(ahead=2 * symbols.shape[1] * SAMPLES_PER_SYMBOL / self.air.sample_rate)
        assumed = self.tracker.gains
        if not assumed[active].all():
            raise SpoiledBurstError("unheard", "a device vanished during the round")

        burst = self._data_burst(symbols, active)
        unit = float(np.sqrt(np.mean(np.abs(assumed[assumed != 0]) ** 2)))
        factors = precoder(assumed, active, unit)
        arriving = peaks * np.abs(factors * assumed)
        scale = largest_scale(arriving[active], assumed[active], self.air.amplitude)
        common = fields | {"scale": scale, "gain_unit": unit}
        reception, time = self._exchange(
            burst, self._build(burst, assumed, common, factors=factors)
        )
        errors = misalignment(reception, burst, assumed)
        if not errors.max() <= self.air.share_tolerance**2:
            raise SpoiledBurstError(
                "incoherent",
                f"device {burst.active[np.argmax(errors)]}'s share of the sum was "
                f"{100 * np.sqrt(errors.max()):.0f}% off",
            )
        self.tracker.update(reception, time)
        self.tracker.trust()
        timing = time, self.transmitters.lead.seconds
        corrections = self.tracker.delays, self.tracker.offsets
        costs = self._faults, self._symbols_sent
        power = scale**2 * mean_power(symbols * factors[:, None])
        return Sum(
            burst, reception, *timing, scale, power, float(errors.mean()), *corrections, *costs
        )

    def _build(
        self, burst: Burst, gains: Array, fields: Fields, wait: float = 0.0, **own: Array
    ) -> int:
        """Have the burst built, and return its start."""
        feedback = own | {
            "devices": np.arange(self.devices),
            "gains": gains,
            "active": np.isin(np.arange(self.devices), burst.active),
            "delays": self.tracker.delays,
            "offsets": self.tracker.offsets,
        }
        return self.transmitters.build(burst, fields, feedback, wait)

    def _send(self, burst: Burst, start: int) -> float:
        """Return the time of the burst's centre."""
        time = (start + burst.centre) / self.air.sample_rate
        self._symbols_sent += burst.length
        self.transmitters.send(burst, start, self.tracker.turns_until(time))
        return time

    def _exchange(self, burst: Burst, start: int) -> tuple[Reception, float]:
        self.receiver.listen()
        try:
            time = self._send(burst, start)
            samples = self.receiver.window(burst, self.air.timeout)
        finally:
            self.receiver.ignore()
        if self.recorder:
            self.recorder.hold(burst, samples)
        return receive(samples, burst), time

    def _data_burst(self, symbols: Array, active: Array) -> Burst:
        gains = self.tracker.gains[active]
        return replace(
            self._next_burst(),
            symbols=symbols.shape[1],
            active=tuple(np.flatnonzero(active).tolist()),
            tracking_level=largest_scale(np.ones(len(gains)), gains, self.air.amplitude),
        )

    def _next_burst(self) -> Burst:
        self._serial += 1
        return self.air.sounding(self.devices, self._serial)


def _refuse(offsets: Array, origin: str) -> None:
    """Spoil the burst if any device has one of these frequency offsets, in Hz."""
    if offsets.any():
        worst = int(np.argmax(np.abs(offsets)))
        raise SpoiledBurstError(
            "incoherent", f"device {worst} was {offsets[worst]:.1f} Hz from {origin}"
        )
