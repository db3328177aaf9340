"""A transmitting radio's blocks. They know the base station only by its messages.

Device Source → Invert Channel → Shape Burst → USRP sink → Burst Reports
"""

import sys
from collections.abc import Sequence
from concurrent.futures import CancelledError, wait
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
import pmt
from gnuradio import gr

from ota_blocks.blocks import tags, uhd_tags
from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.blocks.pending_burst import PendingBurst
from ota_blocks.bridge.sockets import message_limit
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import DEVICES, DIMENSION, Port, check_size
from ota_blocks.core.symbols import symbol_count
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.transmitter import radio_samples, start_phasors
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.client import IDLE_SECONDS, ControlClient

# For the start of a burst that is built, while slower hosts still build theirs.
_LONGEST_WAIT_SECONDS = 600.0


class TimedRadio(Protocol):
    """A transmitter that has been set up. Times are in seconds on its own clock."""

    shift: float
    """Hz by which its synthesiser is below the wanted tuning."""
    frequency: float
    sample_rate: int
    is_real: bool
    # It may also have those of `_USUAL`.

    def now(self) -> float: ...
    def last_pps(self) -> float: ...
    def await_pps(self) -> None: ...
    def set_next_pps(self, second: int) -> None: ...


_USUAL: dict[str, Any] = {
    "is_slave": False,  # its time comes from another radio's, and not from the PPS signal
    "resamplers": (),  # its own and the receiver's
    "charge": lambda samples: None,  # see PendingBurst
}


def _symbols_port(devices: int, dimension: int) -> Port:
    devices, dimension = DEVICES.parse("devices", devices), DIMENSION.parse("dimension", dimension)
    check_size(devices, dimension)
    return Port((devices, symbol_count(dimension)), np.complex64)


class DeviceSource(FrameBlock):
    """Answers the base station for one radio, and emits its devices' symbols for each burst.

    The frame holds the feedback: gains, delays, offsets and the scale.
    Set the attribute `radio` before the flowgraph starts, as the snippet in device_tx.grc does.
    """

    def __init__(
        self, name: str, devices: int, dimension: int, endpoint: Address | str = DEFAULT_ENDPOINT
    ) -> None:
        port = _symbols_port(devices, dimension)
        super().__init__("DeviceSource", [], [port])
        self.radio: TimedRadio | None = None
        self._symbols: Array = np.zeros(*port)
        self._client = ControlClient(name, endpoint, message_limit(devices, dimension))
        self._pending: PendingBurst | None = None
        self._owed_ticket: int | None = None

    def start(self) -> bool:
        self._client.say(hello=True)
        return super().start()

    def stop(self) -> bool:
        self._call_off()
        return super().stop()

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            if self._owed_ticket is not None:
                self._confirm_built()
            while request := self._client.hear(IDLE_SECONDS * (self._owed_ticket is None)):
                if self.radio is None:
                    raise InputError("its Device Source was not given a radio")
                if request["do"] == "send":
                    self._send(self.radio, request)
                    continue
                self._call_off()
                if request["do"] == "build":
                    frame = self._frame(self.radio, request)
                    self.fill(output_items, [self._symbols])
                    return self.pass_on(frame, output_items)
                self._client.say(ticket=request["ticket"], **self._answer(self.radio, request))
        except Exception as error:
            self._call_off()
            self._client.say(error=str(error))
        self._client.say(hello=True)
        return 0

    def _trait(self, name: str) -> Any:
        return getattr(self.radio, name, _USUAL[name])

    def _confirm_built(self) -> None:
        assert self.radio and self._pending
        if wait([self._pending.built], IDLE_SECONDS).done:
            self._pending.built.result()
            self._client.say(ticket=self._owed_ticket, now=self.radio.now())
            self._owed_ticket = None

    def _send(self, radio: TimedRadio, request: Fields) -> None:
        if self._pending:
            start = request["start"]
            phasors = start_phasors(request["turns"], radio.shift, start / radio.sample_rate)
            self._pending.start.set_result((start, phasors))

    def _call_off(self) -> None:
        if self._pending:
            self._pending.start.cancel()
        self._pending = self._owed_ticket = None

    def _answer(self, radio: TimedRadio, request: Fields) -> Fields:
        if request["do"] == "describe":
            return {"is_real": radio.is_real, "is_slave": self._trait("is_slave")}
        answer: Fields = {}
        if request["do"] == "load":
            self._load(request["symbols"])
            answer["peaks"] = np.abs(self._symbols).max(axis=1)
        elif request["do"] == "await_pps":
            radio.await_pps()
        elif request["do"] == "set_next_pps":
            radio.set_next_pps(request["second"])
        else:
            answer["last_pps"] = radio.last_pps()
        return answer | {"now": radio.now()}

    def _load(self, symbols: Array) -> None:
        if symbols.shape != self._symbols.shape:
            raise InputError(
                f"it sends (devices, symbols) = {self._symbols.shape}, and was given "
                f"{symbols.shape}. Give all flowgraphs the same profile and dimension."
            )
        self._symbols = symbols

    def _frame(self, radio: TimedRadio, request: Fields) -> Frame:
        wanted = request["burst"]["frequency"], request["burst"]["sample_rate"]
        if wanted != (radio.frequency, radio.sample_rate):
            raise InputError("its frequency or sample rate is not the base station's")
        for_the_precoder = ("round", "gains", "gain_unit", "active", "factors", "scale")
        frame = Frame.from_fields({k: request[k] for k in for_the_precoder if k in request})
        self._pending, self._owed_ticket = PendingBurst(self._trait("charge")), request["ticket"]
        own = {"shift": radio.shift, "resamplers": self._trait("resamplers")}
        frame.burst = request | own | {"pending": self._pending.number}
        return frame


class ShapeBurst(ManagedBlock, gr.basic_block):
    """Adds pilots and padding to inverted symbols, and shapes a timed burst for each channel.

    It corrects each device's delay and frequency, and the radios' droop. The finished burst waits
    for its start, which comes through the Device Source. The first sample carries `tx_time` and the
    length tag, whose name the USRP sink must be given. A round with an error, or one that would
    saturate, sends nothing.
    """

    def __init__(self, devices: int, dimension: int) -> None:
        super().__init__("ShapeBurst", [np.complex64], [np.complex64] * devices)
        self._shape = _symbols_port(devices, dimension).shape
        self._items = int(np.prod(self._shape))
        self._unsent: Array = np.zeros((devices, 0), np.complex64)
        self._phasors: Array = np.ones(devices, np.complex64)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # Room for a whole burst, so that the radio never waits for Python in the middle of one.
        self.set_min_output_buffer(2**15 + 12 * self._shape[1])

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._unsent = self._unsent[:, :0]  # the rest of a burst that was cut off

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._unsent.size else self._items]

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not self._unsent.size and len(input_items[0]) >= self._items:
            try:
                self._begin(input_items[0][: self._items].reshape(self._shape))
            except Exception as error:
                print(f"ShapeBurst sent nothing: {error}", file=sys.stderr, flush=True)
            self.consume(0, self._items)
        count = min(self._unsent.shape[1], *map(len, output_items))
        for output, samples, phasor in zip(output_items, self._unsent, self._phasors, strict=True):
            np.multiply(samples[:count], phasor, out=output[:count])
        self._unsent = self._unsent[:, count:]
        return count

    def _begin(self, data: Array) -> None:
        found = self.get_tags_in_window(0, 0, 1, tags.FRAME_KEY)
        frame = Frame.from_fields(tags.from_pmt(found[0].value)) if found else Frame(0)
        if not frame.burst:
            raise InputError(frame.error or tags.LOST)
        if not (pending := PendingBurst.numbered(frame.burst["pending"])):
            return  # it was called off
        burst = Burst.from_json(frame.burst["burst"])
        try:
            samples = _samples_for(frame, burst, data)
            pending.charge(samples.size)
        except Exception as error:
            pending.built.set_exception(error)
            return
        pending.built.set_result(None)
        with suppress(CancelledError):
            start, self._phasors = pending.start.result(_LONGEST_WAIT_SECONDS)
            first = self.nitems_written(0)
            time = uhd_tags.time_tag(start, int(burst.sample_rate))
            self.add_item_tag(0, first, uhd_tags.TX_TIME, time)
            self.add_item_tag(0, first, uhd_tags.LENGTH, pmt.from_long(burst.samples))
            self._unsent = samples


def _samples_for(frame: Frame, burst: Burst, data: Array) -> Array:
    if frame.error:
        raise InputError(frame.error)
    samples = radio_samples(burst, data, frame.burst)
    if not np.abs(samples).max() < 1:
        raise InputError("the burst would exceed the radio's full scale. Lower `amplitude`.")
    return samples


class BurstReports(ManagedBlock, gr.basic_block):
    """Tells the base station what a USRP sink says of each burst: sent, late or underflowed.

    No burst counts until it is confirmed.
    """

    def __init__(self, name: str, endpoint: Address | str = DEFAULT_ENDPOINT) -> None:
        super().__init__("BurstReports", [], [])
        self._client = ControlClient(name, endpoint)
        self.message_port_register_in(uhd_tags.ASYNC_PORT)
        self.set_msg_handler(uhd_tags.ASYNC_PORT, self.report)

    def report(self, message: Any) -> None:
        try:
            self._client.say(**uhd_tags.read_async_message(message))
        except Exception as error:
            self._client.say(error=f"its async message cannot be read: {error}")
