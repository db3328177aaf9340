"""An RTL-SDR as the base station's receiver, over USB or rtl_tcp."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ota_blocks.blocks.resident import Resident
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.capture import Listener
from ota_radios.models import RTL_SDR
from ota_radios.profile import Profile
from ota_radios.rtl_tcp import RtlTcpClient
from ota_radios.usrp import naming

# With its default buffers a dongle holds samples back for 0.4 s.
_SHORT_BUFFERS = "buflen=16384,buffers=256"


class RtlTcpSource(Resident, gr.sync_block):
    """Streams a client's samples. When the server fails, the base station is told why."""

    def __init__(self, client: RtlTcpClient, station: Listener) -> None:
        super().__init__("RtlTcpSource", [], [np.complex64])
        self.set_blkd_input_timer_value(1)
        self._client, self._capture = client, station.capture

    def prepare(self, blocks: Sequence[Resident]) -> None:
        self._client.open()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            self._client.open()  # after an unlock() that has kept the buffers
            samples = self._client.read(len(output_items[0]))
        except LinkError as error:
            self._capture.failure = str(error)
            return -1
        output_items[0][: len(samples)] = samples
        return len(samples)

    def stop(self) -> bool:
        self._client.close()  # rtl_tcp serves one client at a time
        return super().stop()


def open_rtl_sdr(profile: Profile, station: Listener, server: tuple[str, int] | None = None) -> Any:
    """Return a source block for the profile's dongle, or for the `server` that stands in for it."""
    radio, air = profile.receiver, profile.air
    if radio.model != RTL_SDR:
        raise InputError(f"the profile's base station is a {radio.model}, not an {RTL_SDR}")
    with naming(radio):
        if server := server or radio.server:
            client = RtlTcpClient(server, air.tuning, air.sample_rate, radio.gain, air.timeout)
            return RtlTcpSource(client, station)
        try:
            import osmosdr
        except ImportError:
            raise LinkError(
                "a dongle on USB needs gr-osmosdr: `sudo apt install gr-osmosdr`. Or run rtl_tcp, "
                'and use address = "rtl_tcp=127.0.0.1:1234".'
            ) from None
        return open_dongle(profile, osmosdr.source)


def open_dongle(profile: Profile, make_source: Callable[[str], Any]) -> Any:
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
