"""A Pluto's iiod, as far as libiio 0.x and libad9361 use it for us.

A request is a line of text, and each reply begins with a number on a line: a length, or an error.
"""

import errno
import socket
from collections.abc import Sequence
from io import BufferedReader

import numpy as np

from ota_radios.emulator.converters import played_by_pluto
from ota_radios.emulator.fakes.playback import Playback
from ota_radios.emulator.fakes.server import LoopbackServer
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.streaming import OLD_PLUTO
from ota_radios.families.pluto import ADC, DAC, FULL_SCALE, MODELS, PHY
from ota_radios.radio import Radio

_IDS = {PHY: "iio:device0", DAC: "iio:device1", ADC: "iio:device2"}
_TX, _TX_LO, _RX, _RX_LO = (
    "OUTPUT voltage0",
    "OUTPUT altvoltage1",
    "INPUT voltage0",
    "OUTPUT altvoltage0",
)
_AT_BOOT = {
    "filter_fir_config": "",
    "tx_path_rates": "BBPLL:983040000 DAC:122880000 T2:122880000 T1:61440000 TF:30720000 "
    "TXSAMP:30720000",
    "INPUT out voltage_filter_fir_en": "0",
    f"{_TX_LO} powerdown": "0",
    f"{_RX} gain_control_mode": "slow_attack",
    **{f"{lo} frequency": "2400000000" for lo in (_TX_LO, _RX_LO)},
    **{f"{side} sampling_frequency": "30720000" for side in (_TX, _RX)},
    **{f"{side} rf_bandwidth": "18000000" for side in (_TX, _RX)},
    f"{_TX} hardwaregain": "-10.000000 dB",
    f"{_RX} hardwaregain": "71.000000 dB",
}
_PLUTO = MODELS["pluto"]
_RANGES = {
    f"{_TX} hardwaregain": (_PLUTO.least_transmit_gain, _PLUTO.transmit_gain),
    f"{_RX} hardwaregain": (-3, _PLUTO.receive_gain),
    **{f"{lo} frequency": _PLUTO.frequencies for lo in (_TX_LO, _RX_LO)},
}
_ELEMENTS = {
    "context": ("context-attribute | device", "name description"),
    "context-attribute": ("", "name value"),
    "device": ("channel | attribute | debug-attribute", "id name"),
    "channel": ("scan-element | attribute", "id type"),
    "scan-element": ("", "index format"),
    "attribute": ("", "name"),
    "debug-attribute": ("", "name"),
}


class FakePluto:
    """It listens on loopback at `address`. The `radios` are its sides that the bench uses."""

    def __init__(self, air: LiveAir, radios: Sequence[Radio]) -> None:
        self._air, self.attributes = air, dict(_AT_BOOT)
        self._radios = {radio.transmits: radio for radio in radios}
        self._emulation = air.profile.emulation
        if sender := self._radios.get(True):
            self.playback = Playback(air, sender, played_by_pluto)
        self.is_flag_stuck = False
        self._underruns_at_clearing = -1
        self._blocks, self._open = 4, set[str]()
        self._apply()
        self._server = LoopbackServer(self._serve)
        self.address = f"ip:127.0.0.1:{self._server.port}"

    def close(self) -> None:
        self._server.close()

    def _serve(self, client: socket.socket) -> None:
        """A stream has a connection of its own, and ends with it."""
        mine: set[str] = set()
        try:
            with client.makefile("rb") as reader:
                for line in reader:
                    if words := line.decode().split():
                        client.sendall(self._answer(words, reader, client, mine))
        finally:
            self._release(mine)

    def _answer(
        self, words: list[str], reader: BufferedReader, client: socket.socket, mine: set[str]
    ) -> bytes:
        match words:
            case ["PRINT"]:
                is_old = self._emulation.driver_fault == "old-firmware"
                return _text(_description(OLD_PLUTO if is_old else "v0.38"))
            case ["TIMEOUT", _]:
                return _number(0)
            case ["SET", _, "BUFFERS_COUNT", count]:
                self._blocks = int(count) if words[1] == _IDS[DAC] else self._blocks
                return _number(0)
            case ["OPEN", device, *_]:
                if device in self._open or self._emulation.driver_fault == "in-use":
                    return _number(-errno.EBUSY)
                self._open.add(device)
                mine.add(device)
                self._unread = b""
                return _number(0)
            case ["CLOSE", _]:
                self._release(mine)
                return _number(0)
            case ["READ", _, "DEBUG", _]:
                return _text(hex(self._has_run_dry()))
            case ["WRITE", _, "DEBUG", _, length]:
                if b" " in reader.read(int(length)):  # an address alone only selects the register
                    self._underruns_at_clearing = self.playback.underruns
                return _number(int(length))
            case ["READ", _, *name]:
                return _text(self.attributes[" ".join(name)])
            case ["WRITE", _, *name, length]:
                value = reader.read(int(length)).rstrip(b"\0").decode()
                return _number(self._set(" ".join(name), value) or int(length))
            case ["WRITEBUF", _, length]:
                client.sendall(_number(0))
                self._play(reader.read(int(length)))
                return _number(int(length))
            case ["READBUF", _, length]:
                return _number(int(length)) + b"00000003\n" + self._received(int(length))
        return _number(-errno.EINVAL)

    def _release(self, devices: set[str]) -> None:
        if _IDS[DAC] in devices:
            self.playback.stop()
        self._open -= devices
        devices.clear()

    def _has_run_dry(self) -> bool:
        playback = self.playback
        has = playback.is_dry or playback.underruns != self._underruns_at_clearing
        return self.is_flag_stuck or (has and not self._emulation.unreported)

    def _set(self, name: str, value: str) -> int:
        """Return an error, or 0."""
        if name in _RANGES and not _RANGES[name][0] <= float(value) <= _RANGES[name][1]:
            return -errno.EINVAL
        names = [name]
        if name.endswith("sampling_frequency"):  # both sides have one clock
            if (
                float(value) < 25e6 / 12
                and self.attributes["INPUT out voltage_filter_fir_en"] == "0"
            ):
                return -errno.EINVAL
            names = [f"{side} sampling_frequency" for side in (_TX, _RX)]
        self.attributes |= dict.fromkeys(names, value)
        self._apply()
        return 0

    def _apply(self) -> None:
        def number(name: str) -> float:
            return float(self.attributes[name].split()[0])

        for sends, radio in self._radios.items():
            end = self._air.front_ends[radio.name][0]
            side, lo = (_TX, _TX_LO) if sends else (_RX, _RX_LO)
            end.sample_rate = number(f"{side} sampling_frequency")
            end.rf_frequency = number(f"{lo} frequency")
            is_manual = sends or self.attributes[f"{_RX} gain_control_mode"] == "manual"
            end.gain = number(f"{side} hardwaregain") if is_manual else _PLUTO.receive_gain
            end.has_carrier = sends and not number(f"{_TX_LO} powerdown")

    def _play(self, data: bytes) -> None:
        """Return once a block of the queue is free."""
        count = len(data) // 4
        self.playback.put(np.frombuffer(data[: 4 * count], "<i2"), count)
        others = (self._blocks - 1) * count / self._air.profile.air.sample_rate
        self._air.sleep(max(self.playback.seconds_queued() - others, 0))

    def _received(self, length: int) -> bytes:
        while len(self._unread) < length:
            if not (news := self._air.next_news(self._radios[False].name)):
                continue
            steps = np.rint(news["samples"].view(np.float32) * FULL_SCALE)
            self._unread += steps.clip(-FULL_SCALE, FULL_SCALE - 1).astype("<i2").tobytes()
        data, self._unread = self._unread[:length], self._unread[length:]
        return data


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _text(value: str) -> bytes:
    return _number(len(value)) + value.encode() + b"\n"


def _description(firmware: str) -> str:
    """The XML of its devices. libiio warns unless that declares its elements."""
    rules = ""
    for element, (children, attributes) in _ELEMENTS.items():
        rules += f"<!ELEMENT {element} {f'({children})*' if children else 'EMPTY'}>"
        rules += "".join(
            f"<!ATTLIST {element} {name} CDATA #IMPLIED>" for name in attributes.split()
        )
    groups: dict[str, str] = {}
    for key in _AT_BOOT:
        channel, _, name = key.rpartition(" ")
        groups[channel] = groups.get(channel, "") + f'<attribute name="{name}"/>'
    contents = {PHY: groups.pop("") + "".join(_channel(*each) for each in groups.items())}
    for device, kind, form in ((DAC, "OUTPUT", "le:S16/16"), (ADC, "INPUT", "le:S12/16")):
        scans = [f'<scan-element index="{k}" format="{form}&gt;&gt;0"/>' for k in range(2)]
        channels = (_channel(f"{kind} voltage{k}", scan) for k, scan in enumerate(scans))
        contents[device] = "".join(channels) + '<debug-attribute name="direct_reg_access"/>'
    devices = (f'<device id="{_IDS[d]}" name="{d}">{text}</device>' for d, text in contents.items())
    return (
        f'<?xml version="1.0"?><!DOCTYPE context [{rules}]><context name="network">'
        f'<context-attribute name="fw_version" value="{firmware}"/>{"".join(devices)}</context>'
    )


def _channel(name: str, content: str) -> str:
    kind, identifier = name.split()
    return f'<channel id="{identifier}" type="{kind.lower()}">{content}</channel>'
