"""What the emulated air needs to know of each family's hardware."""

from typing import NamedTuple

from ota_blocks.core.errors import InputError
from ota_radios.families import hackrf, pluto, rtl_sdr, usrp
from ota_radios.radio import Radio


class Imperfections(NamedTuple):
    bits: int
    """Of the receiver's converter."""
    phase_noise: float
    """The receiver's, within a burst, in rad per √s."""
    rounding: float = 0.0
    """The most by which the synthesiser misses what it is asked for, and says so, in Hz."""
    mistuning: float = 0.0
    """The same without saying so."""
    more_leakage: float = 0.0
    """In dB, over the profile's `lo_leakage`."""


IMPERFECTIONS = {
    usrp.FAMILY: Imperfections(bits=12, phase_noise=0.05, rounding=500),
    rtl_sdr.FAMILY: Imperfections(bits=8, phase_noise=0.3),
    pluto.FAMILY: Imperfections(bits=12, phase_noise=0.3, mistuning=2.4),
    hackrf.FAMILY: Imperfections(bits=8, phase_noise=0.3, mistuning=28.6, more_leakage=20),
}


def imperfections_of(radio: Radio) -> Imperfections:
    if radio.family not in IMPERFECTIONS:
        models = ", ".join(model for family in IMPERFECTIONS for model in family.models)
        raise InputError(
            f"radio {radio.name}: the emulator has no stand-in for the {radio.model.upper()}. Run "
            f"it with --backend radios, or emulate one of {models}."
        )
    return IMPERFECTIONS[radio.family]
