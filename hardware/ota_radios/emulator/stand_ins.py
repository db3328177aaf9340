"""What takes the place of each family of radios with the backend `emulated`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ota_blocks.core.errors import InputError
from ota_radios.emulator.rtl_server import RtlServer
from ota_radios.emulator.usrp import EmulatedUsrps
from ota_radios.families import rtl_sdr, usrp
from ota_radios.radio import Radio


class StandIn(NamedTuple):
    driver: Callable[..., Any]
    """Takes the `Hardware` of each radio of one host. The family opens its radios through it."""
    bits: int
    """Of the receiver's converter."""
    phase_noise: float
    """The receiver's, within a burst, in rad per √s."""
    rounding: float = 0.0
    """The most by which the synthesiser misses what it is asked for, and says so, in Hz."""


STAND_INS = {
    usrp.FAMILY: StandIn(EmulatedUsrps, bits=12, phase_noise=0.05, rounding=500),
    rtl_sdr.FAMILY: StandIn(RtlServer, bits=8, phase_noise=0.3),
}


def stand_in_for(radio: Radio) -> StandIn:
    if radio.family not in STAND_INS:
        models = ", ".join(model for family in STAND_INS for model in family.models)
        raise InputError(
            f"radio {radio.name}: the emulator has no stand-in for the {radio.model.upper()}. Run "
            f"it with --backend usrp, or emulate one of {models}."
        )
    return STAND_INS[radio.family]
