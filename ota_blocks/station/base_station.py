"""The base station: it gathers the radios, and repeats each step until its burst is not spoiled."""

import threading
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError, RepeatRoundError
from ota_blocks.modem.air_options import LONGEST_LEAD, AirOptions
from ota_blocks.modem.band import Band
from ota_blocks.modem.faults import CURES, RETRIES, SpoiledBurstError
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_blocks.modem.reception import Reception
from ota_blocks.station.cabled import CabledController
from ota_blocks.station.capture import Capture
from ota_blocks.station.controller import ChannelReport, RoundController, Sum, SumRequest
from ota_blocks.station.exchange import Exchange
from ota_blocks.station.free_running import FreeRunningController
from ota_blocks.station.lead import Lead
from ota_blocks.station.repeats import SECONDS_IN_ALL, SUSPICION, Repeats, SumInParts, cure_for_band
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.registry import LostRadioError, RadioRegistry
from ota_blocks.station.side_channel.remote_capture import RemoteCapture
from ota_blocks.station.side_channel.server import ControlServer
from ota_blocks.station.transmitters import Transmitters

Result = TypeVar("Result")
# A band that others use for this share of the time can pass for any other fault.
_BUSY = 0.2


class Costs(NamedTuple):
    """The spoiled bursts by cause, and the length of all bursts, since the last sum."""

    faults: Counter[str]
    symbols: int


class BaseStation:
    """Transmitters connect to `hub`, an endpoint or a registry's server; see `Transmitters`.

    The receiver feeds `capture`, unless it is the `remote_receiver` of that registry.
    """

    def __init__(
        self,
        air: AirOptions,
        channels: Mapping[str, int],
        hub: str | RadioRegistry = DEFAULT_ENDPOINT,
        retries: int = RETRIES,
        remote_receiver: str | None = None,
    ) -> None:
        if isinstance(hub, str):
            hub = RadioRegistry(
                ControlServer(Address(hub)).start(), dict.fromkeys(channels), air.timeout
            )
            # Without waiting, as the collector may be in the server's own thread.
            weakref.finalize(self, hub.server.close, wait=False)
        self.air, self.retries, self.registry = air, retries, hub
        self.transmitters = Transmitters(air, channels, hub)
        self.devices = self.transmitters.devices
        self.endpoint = hub.server.endpoint
        self.capture = capture = Capture()
        hub.server.failure = lambda: capture.failure
        remote = remote_receiver and RemoteCapture(hub, remote_receiver, air.timeout)
        self.exchange = Exchange(air, self.transmitters, remote or capture)
        self.listens_first = False
        """Whether a run is told what is on the air before anything is sent."""
        self._repeats = Repeats(retries)
        self.start_over()
        # Sound and Uplink have a thread each, and a free-running source keeps both busy.
        self._lock = threading.Lock()

    def gather(self, seconds: float) -> None:
        """Wait for the radios to connect."""
        with self._lock:
            self._persist(lambda: self._admit(seconds))

    def introduce(self, symbols: int) -> Fields:
        """Begin a run. Say what the radios are, and how long a round of `symbols` may take."""
        self.gather(self.registry.patience)
        with self._lock:
            self.start_over()  # or a run's airtime would depend on the run before it
            self.transmitters.lead = Lead(self.air.lead)
            self._forget_costs()
            are_real = self._persist(self.transmitters.are_real)
            about = {"backend": "usrp" if are_real else "emulated"} | self._band_at_first()
        air, samples = self.air, 2 * symbols * SAMPLES_PER_SYMBOL
        # A spoiled burst can bring three soundings with it, and each of the four waits six times.
        waits = 5 * air.timeout + self.transmitters.patience(samples)
        burst = LONGEST_LEAD + samples / air.sample_rate + waits
        seconds = 4 * (self.retries + 2) * burst + SECONDS_IN_ALL + self.registry.patience
        return about | {"round_seconds": seconds}

    def survey(self, knows_fading: bool, threshold: float, present: Array) -> ChannelReport:
        self.gather(self.air.timeout)
        with self._lock:
            return self._persist(lambda: self.controller.survey(knows_fading, threshold, present))

    def add_up(self, request: SumRequest) -> tuple[Sum, Costs]:
        with self._lock:
            in_parts = SumInParts(request)
            result = self._persist(lambda: in_parts.attempt(self.controller))
            return result, self._forget_costs()

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        self.gather(self.air.timeout)
        with self._lock:
            receptions = self._persist(lambda: self.controller.probe(symbols, fields))
            self._forget_costs()
            return receptions

    def sound(self) -> tuple[Reception, float]:
        self.gather(self.air.timeout)
        with self._lock:
            sounding = self._persist(lambda: self.controller.sound())
            self._forget_costs()
            return sounding

    def start_over(self) -> None:
        """Have the clocks found and the channels measured anew before the next sum."""
        exchange, warn = self.exchange, self.registry.news.append
        self.controller: RoundController = (
            FreeRunningController(exchange, warn) if self.air.free else CabledController(exchange)
        )

    def _band_at_first(self) -> Fields:
        if not self.listens_first:
            return {}
        band: Band = self._persist(self.exchange.listen_to_band)
        return {"band": [values.tolist() for values in band]}

    def _forget_costs(self) -> Costs:
        costs = Costs(self._repeats.faults, self.exchange.symbols_sent)
        self._repeats, self.exchange.symbols_sent = Repeats(self.retries), 0
        return costs

    def _admit(self, seconds: float) -> None:
        if self.registry.admit(seconds):
            self.start_over()

    def _persist(self, attempt: Callable[[], Result]) -> Result:
        try:
            while True:
                try:
                    return attempt()
                except SpoiledBurstError as error:
                    self._count(error)
        except LinkError as error:
            self._repeats = Repeats(self.retries)
            self.start_over()  # radios may be replugged or restarted before the next round
            among = self.transmitters.channels
            if isinstance(error, LostRadioError) and self.registry.leave_out(error, among):
                raise RepeatRoundError(error) from None
            raise

    def _count(self, error: SpoiledBurstError) -> None:
        self.exchange.settle(error.fault)
        self.controller.mend(error.fault)
        repeats, is_others = self._repeats, error.fault == "interference"
        if not repeats.count(error):
            raise LinkError(repeats.verdict(error, self._cure_for_band(is_others)))
        if is_others and repeats.in_vain and not repeats.in_vain % SUSPICION:
            self.controller.mend("unheard")

    def _cure_for_band(self, is_last: bool) -> str:
        """If another user was met. Unless that `is_last` of the faults, the band must be busy."""
        if not self._repeats.faults["interference"]:
            return ""
        try:
            band = self.exchange.listen_to_band()
        except SpoiledBurstError as error:
            return CURES[error.fault]
        if not is_last and band.ours < _BUSY:
            return ""
        return cure_for_band(band, self.air.frequency, self.air.sample_rate)
