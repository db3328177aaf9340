"""What the drivers print and raise when they cannot open a radio, for `driver_fault`."""

import sys
from collections.abc import Mapping
from typing import NamedTuple


class Complaint(NamedTuple):
    printed: str
    raised: str = ""


_NOT_FOUND = "LookupError: KeyError: No devices found for ----->\nDevice Address:"
UHD = {
    "no-images": Complaint(
        "[WARNING] [B200] EnvironmentError: IOError: Could not find path for image: "
        "usrp_b200_fw.hex",
        _NOT_FOUND,
    ),
    "no-udev-rule": Complaint(
        "[ERROR] [USB] USB open failed: insufficient permissions.", _NOT_FOUND
    ),
    "in-use": Complaint("", _NOT_FOUND),
    "old-fpga": Complaint("", "RuntimeError: Expected FPGA compatibility number 16, but got 14"),
    "small-buffers": Complaint(
        "[WARNING] [UDP] The recv buffer could not be resized sufficiently."
    ),
}
_NOT_OPENED = "Failed to open rtlsdr device."
LIBRTLSDR = {
    "no-udev-rule": Complaint("usb_open error -3", _NOT_OPENED),
    "tv-driver": Complaint("usb_claim_interface error -6", _NOT_OPENED),
}


def complain(driver: Mapping[str, Complaint], fault: str | None) -> None:
    printed, raised = driver.get(fault or "", ("", ""))
    if printed:
        print(printed, file=sys.stderr, flush=True)
    if raised:
        raise RuntimeError(raised)
