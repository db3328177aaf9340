"""What takes the place of each family's driver with the backend `emulated`."""

from collections.abc import Callable, Mapping
from typing import Any

from ota_radios.emulator.hardware import Hardware
from ota_radios.emulator.rtl_server import RtlServer
from ota_radios.emulator.streaming import EmulatedStreams
from ota_radios.emulator.usrp import EmulatedUsrps
from ota_radios.families import hackrf, pluto, rtl_sdr, usrp
from ota_radios.families.family import Family
from ota_radios.radio import Radio

# Each takes the family's radios on one host. The family then opens them through it.
STAND_INS: dict[Family, Callable[[Mapping[Radio, Hardware]], Any]] = {
    usrp.FAMILY: EmulatedUsrps,
    rtl_sdr.FAMILY: RtlServer,
    pluto.FAMILY: EmulatedStreams,
    hackrf.FAMILY: EmulatedStreams,
}
