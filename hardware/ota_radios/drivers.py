"""The one place where real and emulated radios part."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ota_blocks.station.side_channel.address import Address
from ota_radios.emulator.air import Air
from ota_radios.emulator.fakes.hackrf import use_fake_libusb
from ota_radios.emulator.hardware import Hardware, RemoteHardware, fakes_at
from ota_radios.emulator.stand_ins import STAND_INS
from ota_radios.families import hackrf
from ota_radios.families.family import Family
from ota_radios.profile import Profile
from ota_radios.radio import Radio

Drivers = Mapping[Family, Any]
"""For each family on one host, what stands in for its driver. None opens real radios."""


def real_drivers(profile: Profile) -> Drivers:
    return {radio.family: None for radio in profile.require_addresses().radios}


def stand_in_drivers(radios: Mapping[Radio, Any]) -> Drivers:
    """Each radio comes with its `Hardware` or `RemoteHardware`."""
    stand_ins = {radio.family: STAND_INS[radio.family] for radio in radios}
    return {
        family: stand_in({r: radios[r] for r in radios if r.family is family})
        for family, stand_in in stand_ins.items()
    }


def emulated_drivers(air: Air) -> Drivers:
    """For the radios that are on no node."""
    return stand_in_drivers({r: Hardware(air, r) for r in air.profile.radios if not r.node})


def real_time_drivers(profile: Profile, air: Address, max_bytes: int) -> tuple[Profile, Drivers]:
    """For the radios that are on no node. Where the air serves a fake, the real driver opens it.

    The profile that is returned has the addresses of those fakes.
    """
    fakes = fakes_at(air)
    served = [radio for radio in profile.radios if radio.name in fakes]
    if on_usb := [fakes[radio.name] for radio in served if radio.family is hackrf.FAMILY]:
        use_fake_libusb(on_usb)
    others = [radio for radio in profile.radios if not radio.node and radio.name not in fakes]
    stand_ins = stand_in_drivers({r: RemoteHardware(r, air, max_bytes) for r in others})
    real = {radio.family: None for radio in served}
    radios = [replace(r, address=fakes[r.name]) if r.name in fakes else r for r in profile.radios]
    return replace(profile, radios=tuple(radios)), {**real, **stand_ins}
