"""The first of a transmitting radio's blocks. It knows the base station only by its messages.

Device Source → Invert Channel → Shape Burst → USRP sink → Burst Reports
"""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, Protocol

import numpy as np

from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.blocks.pending_burst import PendingBurst
from ota_blocks.bridge.sockets import message_limit
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.frame_parts import RoundPlan
from ota_blocks.core.stage import DEVICES, DIMENSION, Port, check_size
from ota_blocks.core.symbols import symbol_count
from ota_blocks.modem.transmitter import start_phasors
from ota_blocks.station.payload import in_units
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT, Address
from ota_blocks.station.side_channel.client import IDLE_SECONDS, ControlClient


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
    # The rest are for a radio that streams.
    "queued_seconds": 0.0,  # no burst can start sooner
    "underruns": None,  # each has moved its clock
    "gap": 0.0,
    "warning": "",
}


def symbols_port(devices: int, dimension: int) -> Port:
    devices, dimension = DEVICES.parse("devices", devices), DIMENSION.parse("dimension", dimension)
    check_size(devices, dimension)
    return Port((devices, symbol_count(dimension)), np.complex64)


class DeviceSource(FrameBlock):
    """Answers the base station for one radio, and emits its devices' symbols for each burst.

    The frame holds the feedback: the plan's factors and scale, and the delays and offsets.
    Set the attribute `radio` before the flowgraph starts, as the snippet in device_tx.grc does.
    """

    def __init__(
        self, name: str, devices: int, dimension: int, endpoint: Address | str = DEFAULT_ENDPOINT
    ) -> None:
        port = symbols_port(devices, dimension)
        super().__init__("DeviceSource", [], [port])
        self.radio: TimedRadio | None = None
        self.own_symbols: Callable[[int], Array] | None = None
        """On a node that learns: gives the symbols that it has made in an attempt at a round."""
        self._symbols: Array = np.zeros(*port)
        self._client = ControlClient(name, endpoint, message_limit(devices, dimension))
        self._pending: PendingBurst | None = None
        self._owed_ticket: int | None = None
        self._warning = ""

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
            reading = self._reading(self.radio)
            reading["now"] += self._trait("queued_seconds")
            self._client.say(ticket=self._owed_ticket, **reading)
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
            self._load(request["symbols"] if "symbols" in request else self._fetch(request))
            answer["peaks"] = np.abs(self._symbols).max(axis=1)
        elif request["do"] == "await_pps":
            radio.await_pps()
        elif request["do"] == "set_next_pps":
            radio.set_next_pps(request["second"])
        else:
            answer["last_pps"] = radio.last_pps()
        return answer | self._reading(radio)

    def _reading(self, radio: TimedRadio) -> Fields:
        reading = {"now": radio.now()}
        if self._trait("warning") != self._warning:
            self._warning = self._trait("warning")
            self._client.say(warning=self._warning)
        if self._trait("underruns") is None:
            return reading
        return reading | {name: self._trait(name) for name in ("underruns", "gap")}

    def _fetch(self, request: Fields) -> Array:
        if not request["sends"].any():  # its learner may know nothing of this round
            return np.zeros_like(self._symbols)
        if self.own_symbols is None:
            raise InputError("it has no learner beside it")
        return in_units(self.own_symbols(request["attempt"]), request["unit"])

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
        frame = Frame(request["round"], plan=_own_part_of_plan(request))
        self._pending, self._owed_ticket = PendingBurst(self._trait("charge")), request["ticket"]
        own = {"shift": radio.shift, "resamplers": self._trait("resamplers")}
        frame.burst = request | own | {"pending": self._pending.number}
        return frame


def _own_part_of_plan(request: Fields) -> RoundPlan:
    """A burst without data has no factors."""
    active = request["active"][:, None]
    factors = request["factors"][:, None] if "factors" in request else np.zeros(active.shape)
    return RoundPlan(active, 1.0, factors=factors.astype(np.complex64), scale=request.get("scale"))
