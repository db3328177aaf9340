"""An import path that generated flowgraphs use."""

from ota_radios.families.usrp import Transmitter, device_address, set_up_receiver

__all__ = ["Transmitter", "device_address", "set_up_receiver"]
