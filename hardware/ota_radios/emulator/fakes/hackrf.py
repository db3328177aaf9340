"""A HackRF's firmware, behind the fake libusb of libusb.c."""

import ctypes
import os
import select
import socket
import struct
import tempfile
from collections import deque
from collections.abc import Iterable
from functools import cache, partial
from pathlib import Path

import numpy as np

from ota_blocks.core.errors import LinkError
from ota_radios.emulator.converters import played_by_hackrf
from ota_radios.emulator.fakes.libraries import build
from ota_radios.emulator.fakes.playback import Playback
from ota_radios.emulator.fakes.server import LoopbackServer, receive
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.streaming import OLD_HACKRF
from ota_radios.families.hackrf import DAC_RATE, ON_BOARD
from ota_radios.radio import Radio

_SETUP, _NUMBER = struct.Struct("=5H"), struct.Struct("=i")
_IN, _TRANSMIT, _BUSY = 0x80, 2, -6
_MODE, _RATE, _FREQUENCY, _AMPLIFIER, _GAIN, _STATE, _CLAIM, _VERSION = (
    1,
    6,
    16,
    17,
    21,
    41,
    254,
    255,
)
_AMPLIFIER_GAIN = 11


class FakeHackrf:
    """`address` is for a libhackrf that runs on the fake libusb."""

    def __init__(self, air: LiveAir, radio: Radio) -> None:
        self._air, self._emulation = air, air.profile.emulation
        self._factor = DAC_RATE // (rate := air.profile.air.sample_rate)
        self.playback = Playback(air, radio, partial(played_by_hackrf, sample_rate=rate))
        self._holder: object = self if self._emulation.driver_fault == "in-use" else None
        self._gain, self._is_amplified = 0, True  # as the last program may have left it
        self._server = LoopbackServer(self._serve)
        self.address = f"serial={self._server.port:032d}"

    def close(self) -> None:
        self._server.close()

    def _serve(self, client: socket.socket) -> None:
        try:
            if receive(client, 1) == b"b":
                self._take_samples(client)
            else:
                self._obey(client)
        finally:
            if self._holder is client:
                self._holder = None

    def _obey(self, client: socket.socket) -> None:
        while True:
            kind, request, value, index, length = _SETUP.unpack(receive(client, _SETUP.size))
            if kind & _IN:
                answer = self._asked(request, index).ljust(length, b"\0")
                client.sendall(_NUMBER.pack(length) + answer)
            elif request == _CLAIM and self._holder and (value or self._holder is not client):
                client.sendall(_NUMBER.pack(_BUSY))
            else:
                self._told(request, value, receive(client, length), client)
                client.sendall(_NUMBER.pack(length))
            self.playback.front_end.gain = self._gain + _AMPLIFIER_GAIN * self._is_amplified

    def _asked(self, request: int, index: int) -> bytes:
        if request == _VERSION:
            is_old = self._emulation.driver_fault == "old-firmware"
            return struct.pack("=H", OLD_HACKRF if is_old else 0x0106)
        if request == _STATE:
            return struct.pack("<16xI", self.playback.underruns * (not self._emulation.unreported))
        if request == _GAIN:
            self._gain = index
        return b"\1"

    def _told(self, request: int, value: int, data: bytes, client: object) -> None:
        end = self.playback.front_end
        if request == _CLAIM:
            self._holder = client if value else None
        elif request == _MODE:
            end.has_carrier, self.playback.underruns = value == _TRANSMIT, 0
            self.playback.stop()
        elif request == _RATE:
            hertz, divider = struct.unpack("<II", data)
            end.sample_rate = hertz / divider / self._factor
        elif request == _FREQUENCY:
            megahertz, hertz = struct.unpack("<II", data)
            end.rf_frequency = megahertz * 10**6 + hertz
        elif request == _AMPLIFIER:
            self._is_amplified = bool(value)

    def _take_samples(self, client: socket.socket) -> None:
        """A transfer is done when what is left of it fits the buffer on board."""
        done_at: deque[float] = deque()
        while True:
            wait = max(done_at[0] - self._air.now, 0) if done_at else None
            if not select.select([client], [], [], wait)[0]:
                done_at.popleft()
                client.sendall(b"\1")
                continue
            (length,) = _NUMBER.unpack(receive(client, _NUMBER.size))
            self.playback.put(
                np.frombuffer(receive(client, length), np.int8), length // 2 // self._factor
            )
            done_at.append(self._air.now + self.playback.seconds_queued() - ON_BOARD / DAC_RATE)


def ports_of(addresses: Iterable[str]) -> str:
    """The value of FAKE_HACKRF_PORTS for these fakes."""
    return ",".join(address.removeprefix("serial=").lstrip("0") for address in addresses)


def use_fake_libusb(addresses: Iterable[str]) -> None:
    """Let a libhackrf that this process loads later find these fakes, and no real USB."""
    os.environ["FAKE_HACKRF_PORTS"] = ports_of(addresses)
    _load_fake_libusb()


@cache
def _load_fake_libusb() -> None:
    if "libhackrf" in Path("/proc/self/maps").read_text():
        raise LinkError("libhackrf is loaded already, and so would search the real USB")
    with tempfile.TemporaryDirectory(prefix="ota-fl-") as folder:
        fake = ctypes.CDLL(str(build("libusb", Path(folder))), ctypes.RTLD_GLOBAL)
    found = (ctypes.cast(each.libusb_init, ctypes.c_void_p) for each in (fake, ctypes.CDLL(None)))
    if len({pointer.value for pointer in found}) > 1:
        raise LinkError("the real libusb is loaded ahead of the fake, and would search USB")
