"""One `[[radio]]` of a profile."""

import re
from dataclasses import MISSING, dataclass

from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Choice, Real, Text, Whole
from ota_radios.families import FAMILIES, FAMILY_OF
from ota_radios.families.family import Family, Model
from ota_radios.network import NODE_NAME

_SOURCES = Choice(("internal", "external", "gpsdo", "mimo"))


def families_with(key: str) -> str:
    """Name the families for which a key of the profile counts."""
    return " or ".join(family.title for family in FAMILIES if key in family.own_keys)


@dataclass(frozen=True)
class Radio(Options):
    name: str = option(MISSING, Text(), "The radio's name, for messages.")
    role: str = option(
        MISSING, Choice(("device", "base-station")), "Either device or base-station."
    )
    model: str = option(MISSING, Choice(tuple(FAMILY_OF)), f"One of {', '.join(FAMILY_OF)}.")
    address: str = option(
        MISSING,
        Text(),
        'Such as "serial=31AB2C4", "ip:192.168.2.1", "rtl=0" or "rtl_tcp=HOST:1234".',
    )
    gain: float = option(
        MISSING, Real(-90, 100), "The radio's gain. A Pluto sends with 0 at most.", "dB"
    )
    channels: int = option(1, Whole(1, 2), "How many devices this radio carries.")
    antenna: str | None = option(
        None,
        Text(),
        "The port: TX/RX to send and RX2 to receive.",
        needs=Need(families_with("antenna"), lambda o: "antenna" in o.family.own_keys),
    )
    clock_source: str = option("internal", _SOURCES, "Where the 10 MHz reference comes from.")
    time_source: str = option("internal", _SOURCES, "Where the PPS comes from.")
    node: str | None = option(None, NODE_NAME, "The host that it is on, if not the training's.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "address", re.sub(r"\s*([=,])\s*", r"\1", self.address))
        if not self.name:
            raise InputError("name must not be empty")

    @property
    def family(self) -> Family:
        return FAMILY_OF[self.model]

    @property
    def limits(self) -> Model:
        return self.family.models[self.model]

    @property
    def transmits(self) -> bool:
        return self.role == "device"

    @property
    def streams(self) -> bool:
        """Whether it sends without timestamps, so that its count of samples is its clock."""
        return self.transmits and self.family.queue is not None

    @property
    def unit(self) -> tuple[str | None, str]:
        """What tells one box from another. Each host may have its own 192.168.10.2."""
        return self.node, self.address
