"""The one place where real and emulated radios part."""

from collections.abc import Mapping
from typing import Any

from ota_radios.emulator.air import Air
from ota_radios.emulator.hardware import Hardware
from ota_radios.emulator.stand_ins import STAND_INS
from ota_radios.families.family import Family
from ota_radios.profile import Profile
from ota_radios.radio import Radio

Drivers = Mapping[Family, Any]
"""For each family on one host, what stands in for its driver. None opens real radios."""


def real_drivers(profile: Profile) -> Drivers:
    return {radio.family: None for radio in profile.require_addresses().radios}


def stand_in_drivers(radios: Mapping[Radio, Hardware]) -> Drivers:
    stand_ins = {radio.family: STAND_INS[radio.family] for radio in radios}
    return {
        family: stand_in({r: radios[r] for r in radios if r.family is family})
        for family, stand_in in stand_ins.items()
    }


def emulated_drivers(air: Air) -> Drivers:
    """For the radios that are on no node."""
    return stand_in_drivers({r: Hardware(air, r) for r in air.profile.radios if not r.node})
