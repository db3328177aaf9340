"""An RTL-SDR as the base station's receiver, over USB or rtl_tcp."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.capture import Listener
from ota_radios.families.family import BenchSettings, Family, Model, RadioSettings, naming
from ota_radios.families.rtl_tcp import RtlTcpClient

MODELS = {"rtl-sdr": Model(0, (24e6, 1766e6), 0, 49.6, crystal=50)}
# gr-osmosdr searches for every kind of radio if it does not know the address's key.
_USB_DONGLE = re.compile(r"rtl=\w+")
_RTL_TCP = re.compile(r"rtl_tcp=([\w.-]+):(\d{1,5})")
# With its default buffers a dongle holds samples back for 0.4 s.
_SHORT_BUFFERS = "buflen=16384,buffers=256"
KNOWN_LINES = {
    "usb_open error -3": "You may not open the dongle's USB port. Install the udev rule "
    "rtl-sdr.rules, and plug it in again.",
    "usb_claim_interface error -6|Detaching kernel driver failed": "Another program holds the "
    "dongle, or the kernel's TV driver does. Close that program, or blacklist dvb_usb_rtl28xxu "
    "and plug the dongle in again.",
    "Wrong rtlsdr device index": "No dongle has that number. Plug it in, and see what `rtl_test` "
    "lists.",
}


def check(radio: RadioSettings, bench: Sequence[RadioSettings]) -> None:
    if not _USB_DONGLE.fullmatch(radio.address) and not _server_of(radio):
        raise InputError(
            f'address must be like "rtl=0" or "rtl_tcp=127.0.0.1:1234", not {radio.address!r}'
        )


def rate_problem(model: str, sample_rate: int) -> str:
    valid = 225_000 < sample_rate <= 300_000 or 900_000 < sample_rate <= 2_400_000
    return "" if valid else "225,001 to 300,000 or 900,001 to 2,400,000 S/s"


def open_receiver(profile: BenchSettings, listener: Listener, stand_in: Any) -> tuple[Any, int]:
    with naming(profile.receiver):
        server = stand_in.address if stand_in else None
    return open_rtl_sdr(profile, listener, server), 1


def open_rtl_sdr(
    profile: BenchSettings, station: Listener, server: tuple[str, int] | None = None
) -> Any:
    """Return a source block for the profile's dongle, or for the `server` that stands in for it."""
    from ota_radios.families.blocks import ReceiverSource

    radio, air = profile.receiver, profile.air
    if radio.model not in MODELS:
        raise InputError(f"the profile's base station is a {radio.model}, not an rtl-sdr")
    with naming(radio):
        if server := server or _server_of(radio):
            client = RtlTcpClient(server, air.tuning, air.sample_rate, radio.gain, air.timeout)
            return ReceiverSource(client, station)
        try:
            import osmosdr
        except ImportError:
            raise LinkError(
                "a dongle on USB needs gr-osmosdr: `sudo apt install gr-osmosdr`. Or run rtl_tcp, "
                'and use address = "rtl_tcp=127.0.0.1:1234".'
            ) from None
        return open_dongle(profile, osmosdr.source)


def open_dongle(profile: BenchSettings, make_source: Callable[[str], Any]) -> Any:
    radio, air = profile.receiver, profile.air
    source = make_source(f"numchan=1 {radio.address},{_SHORT_BUFFERS}")
    source.set_sample_rate(float(air.sample_rate))
    source.set_center_freq(air.tuning, 0)
    source.set_gain_mode(False, 0)  # amplitude carries the data
    source.set_gain(radio.gain, 0)
    rate, tuning = source.get_sample_rate(), source.get_center_freq(0)
    if abs(rate - air.sample_rate) > 1 or abs(tuning - air.tuning) > 1e3:
        raise LinkError(
            f"it runs at {rate:,.0f} S/s and {tuning / 1e6:g} MHz, not as asked. Choose a "
            "frequency that its tuner covers."
        )
    return source


def _server_of(radio: RadioSettings) -> tuple[str, int] | None:
    """The host and port of a dongle behind rtl_tcp."""
    match = _RTL_TCP.fullmatch(radio.address)
    return (match[1], int(match[2])) if match and 0 < int(match[2]) < 2**16 else None


FAMILY = Family(
    "an RTL-SDR",
    MODELS,
    check,
    rate_problem,
    open_receiver,
    own_keys=("rtl_error",),
    known_lines=KNOWN_LINES,
)
