"""The one place where real and emulated radios part."""

import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

from gnuradio import uhd

from ota_radios.emulator.air import Air
from ota_radios.emulator.hardware import Hardware
from ota_radios.emulator.rtl_server import RtlServer
from ota_radios.emulator.usrp import EmulatedUsrps
from ota_radios.profile import Profile
from ota_radios.radio import Radio


class Drivers(NamedTuple):
    """What opens one host's radios."""

    usrp_sink: Callable[..., Any]
    usrp_source: Callable[..., Any]
    rtl_server: Callable[[Radio], tuple[str, int] | None]
    """Where to find an RTL-SDR, if not at its address in the profile."""
    sleep: Callable[[float], None]


def real_drivers(profile: Profile) -> Drivers:
    profile.require_addresses()
    return Drivers(uhd.usrp_sink, uhd.usrp_source, lambda _: None, time.sleep)


def stand_in_drivers(radios: Mapping[Radio, Hardware]) -> Drivers:
    usrps = EmulatedUsrps(radios)

    def sleep(seconds: float) -> None:
        next(iter(radios.values())).sleep(seconds=seconds)

    server = cache(lambda radio: RtlServer(radios[radio]))
    return Drivers(usrps.sink, usrps.source, lambda radio: server(radio).address, sleep)


def emulated_drivers(air: Air) -> Drivers:
    """For the radios that are on no node."""
    return stand_in_drivers({r: Hardware(air, r) for r in air.profile.radios if not r.node})
