"""One `[[radio]]` of a profile."""

import re
from dataclasses import MISSING, dataclass

from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Choice, Real, Text, Whole
from ota_radios.models import MODELS, RTL_SDR
from ota_radios.network import NODE_NAME

_SOURCES = Choice(("internal", "external", "gpsdo", "mimo"))
# gr-osmosdr searches for every kind of radio if it does not know the address's key.
_USB_DONGLE = re.compile(r"rtl=\w+")
_RTL_TCP = re.compile(r"rtl_tcp=([\w.-]+):(\d{1,5})")
_UHD_ADDRESS = re.compile(r"\w+=[^=,]+(,\w+=[^=,]+)*")


@dataclass(frozen=True)
class Radio(Options):
    name: str = option(MISSING, Text(), "The radio's name, for messages.")
    role: str = option(
        MISSING, Choice(("device", "base-station")), "Either device or base-station."
    )
    model: str = option(MISSING, Choice(tuple(MODELS)), f"One of {', '.join(MODELS)}.")
    address: str = option(
        MISSING, Text(), 'Such as "serial=31AB2C4", "rtl=0" or "rtl_tcp=HOST:1234".'
    )
    gain: float = option(MISSING, Real(0, 100), "The radio's gain.", "dB")
    channels: int = option(1, Whole(1, 2), "How many devices this radio carries.")
    antenna: str | None = option(
        None,
        Text(),
        "The port: TX/RX to send and RX2 to receive.",
        needs=Need("a USRP", lambda o: o.model != RTL_SDR),
    )
    clock_source: str = option("internal", _SOURCES, "Where the 10 MHz reference comes from.")
    time_source: str = option("internal", _SOURCES, "Where the PPS comes from.")
    node: str | None = option(None, NODE_NAME, "The host that it is on, if not the training's.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "address", re.sub(r"\s*([=,])\s*", r"\1", self.address))
        if not self.name:
            raise InputError("name must not be empty")
        if self.model != RTL_SDR:
            if not _UHD_ADDRESS.fullmatch(self.address):
                raise InputError(
                    'address must be like "serial=31AB2C4" or "addr=192.168.10.2", '
                    f"not {self.address!r}"
                )
        elif not _USB_DONGLE.fullmatch(self.address) and not self.server:
            raise InputError(
                f'address must be like "rtl=0" or "rtl_tcp=127.0.0.1:1234", not {self.address!r}'
            )

    @property
    def transmits(self) -> bool:
        return self.role == "device"

    @property
    def unit(self) -> tuple[str | None, str]:
        """What tells one box from another. Each host may have its own 192.168.10.2."""
        return self.node, self.address

    @property
    def server(self) -> tuple[str, int] | None:
        """The host and port of an RTL-SDR behind rtl_tcp."""
        match = _RTL_TCP.fullmatch(self.address)
        return (match[1], int(match[2])) if match and 0 < int(match[2]) < 2**16 else None
