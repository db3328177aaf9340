"""One emulated radio as its driver sees it, from the air's own process or from a node."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.modem.preamble import OVERLAP, PIECE
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import ControlClient
from ota_radios.emulator.front_end import FrontEnd
from ota_radios.emulator.medium import Medium, Transmission
from ota_radios.radio import Radio

SERVICE, FAKES_SERVICE = "air", "fakes"
_BOARD_SETTINGS = ("clock_source", "time_source")
_SETTINGS = (
    "sample_rate",
    "gain",
    "rf_frequency",
    "dsp_frequency",
    "bandwidth",
    "buffer",
    "has_carrier",
)
_READINGS = (*_SETTINGS, "rounding", "underruns", "gap")
_CALLS = (
    "switch_on",
    "troubles",
    "state",
    "clock",
    "configure",
    "sleep",
    "charge",
    "set_now",
    "set_next_pps",
    "transmit",
    "news",
    "silence",
)
_CALL_SECONDS = 20.0
# Silence comes by the wall clock. In whole steps of the search for a burst, it changes no result.
_SILENT_SAMPLES = PIECE - OVERLAP


class Hardware:
    """Arguments and results are the fields of a message."""

    def __init__(self, air: Medium, radio: Radio) -> None:
        self._air, self._name = air, radio.name
        ends = air.front_ends[radio.name]
        self._board = ends[0].board
        self._ends = [*ends, FrontEnd(radio, self._board, 0.0, 0.0)]  # the last is plugged nowhere

    def switch_on(self) -> None:
        self._air.switch_on(self._name)

    def troubles(self) -> Fields:
        """What opening it meets with."""
        emulation = self._air.profile.emulation
        return {"fault": emulation.driver_fault, "seconds": emulation.opening_time}

    def state(self, channel: int) -> Fields:
        board, now = self._board, self._air.now
        settings = {name: getattr(self._ends[channel], name) for name in _READINGS}
        return settings | {"last_pps": board.last_pps(now), "locked": board.locked}

    def clock(self) -> Fields:
        return {"now": self._air.read_clock(self._name)}

    def configure(self, channel: int = 0, **settings: Any) -> None:
        for name in settings.keys() & _BOARD_SETTINGS:
            setattr(self._board, name, settings[name])
        for name in settings.keys() & _SETTINGS:
            setattr(self._ends[channel], name, settings[name])

    def sleep(self, seconds: float) -> None:
        self._air.sleep(seconds)

    def charge(self, count: int) -> None:
        self._air.charge(self._name, count)

    def set_now(self, clock: float) -> None:
        self._board.set_now(clock, self._air.now)

    def set_next_pps(self, clock: float) -> None:
        self._board.set_next_pps(clock, self._air.now)

    def transmit(self, clock: float, samples: Array) -> None:
        self._air.transmit(Transmission(self._name, clock, samples.copy()))

    def news(self) -> Fields:
        return self._air.next_news(self._name)

    def silence(self) -> Fields:
        return {"samples": self._air.silence(_SILENT_SAMPLES)}


def air_service(radios: Mapping[str, Any]) -> Callable[[Fields], Fields]:
    """Return the control server's service by which a `RemoteHardware` calls these, by name."""

    def answer(message: Fields) -> Fields:
        if message["call"] not in _CALLS:
            raise InputError(f"an emulated radio has no call {message['call']}")
        arguments = {name: message[name] for name in message["names"]}
        return getattr(radios[message["radio"]], message["call"])(**arguments) or {}

    return answer


def fakes_at(address: Address) -> dict[str, str]:
    """Ask an air in real time for the addresses at which real drivers find its radios."""
    return ControlClient("host", address).call(FAKES_SERVICE, _CALL_SECONDS)["addresses"]


class RemoteHardware:
    """Has the calls of a `Hardware`, and passes them to the air in another process."""

    def __init__(self, radio: Radio, address: Address, max_bytes: int) -> None:
        self._new_client = partial(ControlClient, radio.name, address, max_bytes)
        # Not a threading.local, which a block's thread may lose after each call into Python.
        self._clients: dict[int, ControlClient] = {}
        self._call("switch_on")

    def __getattr__(self, name: str) -> Callable[..., Fields]:
        return partial(self._call, name)

    def _call(self, name: str, **arguments: Any) -> Fields:
        if (thread := threading.get_ident()) not in self._clients:
            self._clients[thread] = self._new_client()
        client = self._clients[thread]
        names = list(arguments)
        return client.call(SERVICE, _CALL_SECONDS, call=name, names=names, **arguments)
