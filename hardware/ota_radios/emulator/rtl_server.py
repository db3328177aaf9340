"""An emulated RTL-SDR: an rtl_tcp server on loopback, for one client at a time."""

from __future__ import annotations

import select
import socket
import threading
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from ota_radios.emulator.complaints import LIBRTLSDR, complain
from ota_radios.emulator.hardware import Hardware
from ota_radios.families.rtl_tcp import COMMAND, GREETING, MAGIC, MIDPOINT, Command
from ota_radios.radio import Radio

_R820T, _GAIN_STEPS = 5, 29
_CLIENT_SECONDS = 30.0
_POLL_SECONDS = 0.2


class RtlServer:
    """Serves for as long as it is kept, and in any case its first client."""

    def __init__(self, radios: Mapping[Radio, Hardware]) -> None:
        (dongle,) = radios.values()  # a bench has one receiver
        listener = socket.create_server(("127.0.0.1", 0))
        self._dongle, self._address = dongle, listener.getsockname()
        arguments = _Dongle(dongle), listener, weakref.ref(self)
        threading.Thread(target=_accept, args=arguments, daemon=True).start()

    @property
    def address(self) -> tuple[str, int]:
        """Asking for it stands for opening the dongle."""
        complain(LIBRTLSDR, self._dongle.troubles()["fault"])
        return self._address


def _accept(dongle: _Dongle, listener: socket.socket, server: Callable[[], object]) -> None:
    deadline = time.monotonic() + _CLIENT_SECONDS
    listener.settimeout(_POLL_SECONDS)
    with listener:
        while server() or time.monotonic() < deadline:
            with suppress(OSError), listener.accept()[0] as client:
                deadline = 0
                dongle.serve(client)


class _Dongle:
    """Starts as rtl_tcp does, at 100 MHz with automatic gain."""

    def __init__(self, dongle: Hardware) -> None:
        self._dongle = dongle
        dongle.configure(rf_frequency=100e6, sample_rate=2.048e6)
        self._manual_gain = False

    def serve(self, client: socket.socket) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.sendall(GREETING.pack(MAGIC, _R820T, _GAIN_STEPS))
        patience = _CLIENT_SECONDS  # nothing is emulated until the client has tuned
        while True:
            while select.select([client], [], [], patience)[0]:
                if len(command := client.recv(COMMAND.size, socket.MSG_WAITALL)) < COMMAND.size:
                    return
                self._obey(*COMMAND.unpack(command))
                patience = 0
            samples = (self._dongle.news() or self._dongle.silence())["samples"]
            levels = np.rint(samples.view(np.float32) * MIDPOINT + MIDPOINT)
            client.sendall(levels.astype(np.uint8).tobytes())

    def _obey(self, command: int, value: int) -> None:
        if command == Command.FREQUENCY:
            self._dongle.configure(rf_frequency=value)
        elif command == Command.SAMPLE_RATE:
            self._dongle.configure(sample_rate=value)
        elif command == Command.MANUAL_GAIN:
            self._manual_gain = bool(value)
        elif command == Command.GAIN and self._manual_gain:
            self._dongle.configure(gain=value / 10)
