"""An import path that generated flowgraphs use."""

from ota_radios.families.family import naming
from ota_radios.families.usrp import (
    Sleep,
    Transmitter,
    device_address,
    set_up_receiver,
    stream_arguments,
    stream_channels,
)

__all__ = [
    "Sleep",
    "Transmitter",
    "device_address",
    "naming",
    "set_up_receiver",
    "stream_arguments",
    "stream_channels",
]
