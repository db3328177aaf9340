"""The base station's conduct of a round: measure, feed back, have the sum sent, and judge it."""

import threading
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import NamedTuple, TypeVar

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError, RepeatRoundError
from ota_blocks.core.symbols import mean_power
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.burst import DELAY_RANGE, Burst
from ota_blocks.modem.faults import CURES, RETRIES, SpoiledBurstError
from ota_blocks.modem.power import largest_scale
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.receiver import Reception, receive
from ota_blocks.modem.tracker import Tracker, misalignment
from ota_blocks.station.capture import Capture
from ota_blocks.station.recorder import Recorder
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.remote_capture import RemoteCapture
from ota_blocks.station.side_channel.roster import LostRadioError, Roster
from ota_blocks.station.side_channel.switchboard import Switchboard
from ota_blocks.station.transmitters import Transmitters

Result = TypeVar("Result")
Precoder = Callable[[Array, Array, float], Array]
"""From the gains, who is active and the root of the mean |h|², to each device's factor."""

# No device's share of an accepted sum is wrong by more than this power ratio (−20 dB, 0.1 rad).
MOST_MISALIGNMENT = 0.01
# Transmitters whose frequencies differ by more than this fraction are not on one reference.
MOST_OWN_OFFSET = 5e-8
# Channels are sounded again after a pause of this many seconds, and so are unheard devices.
FRESH_SECONDS = 1.0


class Sum(NamedTuple):
    """An accepted data burst. `reception.symbols` estimate `scale` times the devices' sum."""

    burst: Burst
    reception: Reception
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
        self._receiver = (
            RemoteCapture(hub, remote_receiver, air.timeout) if remote_receiver else self.capture
        )
        self.tracker = Tracker(self.devices)
        self._faults: Counter[str] = Counter()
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
            self._faults, self._symbols_sent = Counter(), 0
            are_real = self._persist(self.transmitters.are_real)
        air = self.air
        # A spoiled burst can bring two soundings with it, and each of the three waits five times.
        burst = air.lead + 2 * symbols * SAMPLES_PER_SYMBOL / air.sample_rate + 5 * air.timeout
        return {
            "backend": "usrp" if are_real else "emulated",
            "round_seconds": 3 * (self.retries + 2) * burst + self.roster.patience,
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
            self._faults, self._symbols_sent = Counter(), 0
            return result

    def start_over(self) -> None:
        """Have the clocks aligned and the channels measured anew before the next sum."""
        self.tracker, self._aligned = Tracker(self.devices), False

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
            self._faults = Counter()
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
        if self._faults.total() > self.retries:
            ranked = self._faults.most_common()
            tally = ", ".join(f"{count} {fault}" for fault, count in ranked)
            raise LinkError(
                f"the round was not applied, as its bursts kept being spoiled ({tally}). "
                f"Last, {error}. {CURES[ranked[0][0]]}"
            ) from None

    def _sounding(self) -> tuple[Reception, float]:
        """Send one sounding. Return what it showed, and the time of its centre."""
        if not self._aligned:
            self.transmitters.align_clocks()
            self._aligned = True
        _, start = self.transmitters.load(None)
        burst = self._next_burst()
        reception = self._exchange(burst, start, np.zeros(self.devices, complex), {"round": 0})
        return reception, self._centre(burst, start)

    def _sound(self) -> None:
        while self.tracker.bursts < 2:
            reception, time = self._sounding()
            worst = int(np.argmax(np.abs(reception.offsets)))
            noise = 5 * reception.offset_errors[worst]
            if abs(reception.offsets[worst]) > MOST_OWN_OFFSET * self.air.frequency + noise:
                raise SpoiledBurstError(
                    "incoherent",
                    f"device {worst} was {reception.offsets[worst]:.0f} Hz from the strongest",
                )
            self._sounded = time
            self.tracker.update(reception, time)
            if self.recorder:
                self.recorder.settle()

    def _attempt(self, symbols: Array, active: Array, fields: Fields, precoder: Precoder) -> Sum:
        peaks, start = self.transmitters.load(symbols)
        pause = start / self.air.sample_rate - self.tracker.time - self.air.lead
        if pause > FRESH_SECONDS and self.tracker.bursts >= 2:
            self.tracker.restart()
        if self.tracker.bursts < 2:
            self._sound()
            peaks, start = self.transmitters.load(symbols)
        gains = self.tracker.gains[active]
        if not gains.all():
            raise SpoiledBurstError("unheard", "a device vanished during the round")

        burst = self._data_burst(symbols, active)
        centre = self._centre(burst, start)
        assumed = self.tracker.gains_at(centre)
        unit = float(np.sqrt(np.mean(np.abs(assumed[assumed != 0]) ** 2)))
        factors = precoder(assumed, active, unit)
        arriving = peaks * np.abs(factors * assumed)
        scale = largest_scale(arriving[active], gains, self.air.amplitude)
        common = fields | {"scale": scale, "gain_unit": unit}
        reception = self._exchange(burst, start, assumed, common, factors=factors)
        errors = misalignment(reception, burst, assumed)
        if not errors.max() <= MOST_MISALIGNMENT:
            raise SpoiledBurstError(
                "incoherent",
                f"device {burst.active[np.argmax(errors)]}'s share of the sum was "
                f"{100 * np.sqrt(errors.max()):.0f}% off",
            )
        self.tracker.update(reception, centre)
        corrections = self.tracker.delays, self.tracker.offsets
        costs = self._faults, self._symbols_sent
        power = scale**2 * mean_power(symbols * factors[:, None])
        return Sum(burst, reception, scale, power, float(errors.mean()), *corrections, *costs)

    def _exchange(
        self, burst: Burst, start: int, gains: Array, fields: Fields, **own: Array
    ) -> Reception:
        feedback = own | {
            "devices": np.arange(self.devices),
            "gains": gains,
            "active": np.isin(np.arange(self.devices), burst.active),
            "delays": self.tracker.delays,
            "offsets": self.tracker.offsets,
        }
        self._symbols_sent += burst.length
        self._receiver.listen()
        try:
            self.transmitters.send(
                start, burst.samples, fields | {"burst": asdict(burst)}, feedback
            )
            samples = self._receiver.window(burst, self.air.timeout)
        finally:
            self._receiver.ignore()
        if self.recorder:
            self.recorder.hold(burst, samples)
        return receive(samples, burst)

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

    def _centre(self, burst: Burst, start: int) -> float:
        return (start + burst.centre) / self.air.sample_rate
