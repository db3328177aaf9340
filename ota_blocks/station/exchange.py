"""One burst's way: built at the devices, sent, and cut out of the receiver's samples."""

from collections.abc import Callable

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.band import Band
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station.capture import Capture
from ota_blocks.station.recorder import Recorder
from ota_blocks.station.side_channel.remote_capture import RemoteCapture
from ota_blocks.station.transmitters import Transmitters

_LISTENING_SECONDS, _MOST_LISTENED = 1.0, 2**22


class Exchange:
    def __init__(
        self, air: AirOptions, transmitters: Transmitters, receiver: Capture | RemoteCapture
    ) -> None:
        self.air, self.transmitters, self.receiver = air, transmitters, receiver
        self.devices = transmitters.devices
        self.recorder: Recorder | None = None
        self.symbols_sent = 0
        self.let_pass: Callable[[int], None] = lambda samples: None
        """Is told how many samples are listened for, as an emulated air is silent by itself."""
        self._serial = 0

    def next_serial(self) -> int:
        self._serial += 1
        return self._serial

    def next_sounding(self) -> Burst:
        return self.air.sounding(self.devices, self.next_serial())

    def build(self, burst: Burst, fields: Fields | None, wait: float = 0.0, **own: Array) -> Array:
        """Return each device's earliest start. A burst without data needs no `fields`."""
        numbers = np.arange(self.devices)
        own |= {"devices": numbers, "active": np.isin(numbers, burst.active)}
        return self.transmitters.build(burst, fields or {"round": 0}, own, wait)

    def send(self, burst: Burst, starts: Array, turns: Array) -> None:
        self.symbols_sent += burst.length
        self.transmitters.send(burst, starts, turns)

    def hear(self, burst: Burst, starts: Array, turns: Array) -> Array:
        """Send, and return the receiver's samples. A recorder holds them until `settle`."""
        self.receiver.listen()
        try:
            self.send(burst, starts, turns)
            samples = self.receiver.window(burst, self.air.timeout)
        finally:
            self.receiver.ignore()
        if self.recorder:
            self.recorder.hold(burst, samples, self.receiver.origin)
        return samples

    def listen_to_band(self) -> Band:
        """Return what is on the air while the devices are silent."""
        count = min(round(_LISTENING_SECONDS * self.air.sample_rate), _MOST_LISTENED)
        self.receiver.listen()
        try:
            self.let_pass(count)
            return self.receiver.band(count, _LISTENING_SECONDS + self.air.timeout)
        finally:
            self.receiver.ignore()

    def settle(self, fault: str = "") -> None:
        if self.recorder:
            self.recorder.settle(fault)

    def find_lead(self, send_trial: Callable[[Burst], object]) -> None:
        while self.transmitters.lead.is_searching:
            try:
                send_trial(self.next_sounding())
            except SpoiledBurstError as error:
                if not error.is_mended:
                    raise
