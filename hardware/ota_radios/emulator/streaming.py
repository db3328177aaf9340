"""Stand-ins for a Pluto or a HackRF together with its sender.

The zeros between the bursts are skipped. `fakes` has the radios that a real sender can feed.
"""

import threading
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_radios.emulator.converters import played_by_hackrf, played_by_pluto
from ota_radios.emulator.hardware import Hardware
from ota_radios.families import hackrf, pluto
from ota_radios.families.family import IN_USE, BenchSettings, RadioSettings
from ota_radios.families.streaming import Report, StreamingRadio
from ota_radios.radio import Radio

OLD_PLUTO, OLD_HACKRF = "v0.33", 0x0104


class EmulatedStreams:
    def __init__(self, radios: Mapping[Radio, Hardware]) -> None:
        self._radios = {radio.name: hardware for radio, hardware in radios.items()}

    def sender(self, bench: BenchSettings, radio: Radio) -> "_Sender":
        return _Sender(bench, radio, self._open(bench, radio))

    def receiver(self, bench: BenchSettings) -> "_Receiver":
        return _Receiver(self._open(bench, bench.receiver))

    def _open(self, bench: BenchSettings, radio: RadioSettings) -> Hardware:
        hardware, air = self._radios[radio.name], bench.air
        fault = hardware.troubles()["fault"]
        if fault == "in-use":
            raise LinkError(f"it cannot be opened (Resource busy). {IN_USE}")
        if fault == "old-firmware" and radio.family is hackrf.FAMILY:
            hackrf.check_firmware(OLD_HACKRF)
        elif fault == "old-firmware" and radio.transmits:
            pluto.check_firmware(OLD_PLUTO)
        hardware.configure(sample_rate=air.sample_rate, rf_frequency=air.tuning, gain=radio.gain)
        return hardware


class _Sender(StreamingRadio):
    is_real = False

    def __init__(self, bench: BenchSettings, radio: Radio, hardware: Hardware) -> None:
        super().__init__(bench, radio)
        self._hardware, self._family = hardware, radio.family
        self._stopped = threading.Event()

    def start(self, report: Report) -> None:
        self._hardware.configure(has_carrier=True)
        self._stopped = threading.Event()  # a new one, so that the last run's thread still ends
        threading.Thread(target=self._run, args=[report, self._stopped], daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        with suppress(LinkError):  # the air may be gone with its run
            self._hardware.configure(has_carrier=False)

    def now(self) -> float:
        state = self._hardware.state(channel=0)
        self.underruns, self.gap = state["underruns"], state["gap"]
        return self._hardware.clock()["now"]

    def charge(self, samples: int) -> None:
        self._hardware.charge(count=samples)

    def send(self, start: int, samples: Array) -> None:
        rate = self.sample_rate
        if self._family is hackrf.FAMILY:
            samples = played_by_hackrf(hackrf.to_words(samples, rate), rate)[: len(samples)]
        else:
            samples = played_by_pluto(pluto.to_words(samples))
        self._hardware.transmit(clock=start / rate, samples=samples[None])

    def _run(self, report: Report, stopped: threading.Event) -> None:
        while not stopped.is_set():
            if news := self._hardware.news():
                report(news["event"], news["clock"])


class _Receiver:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._unread: Array = np.zeros(0, np.complex64)

    def open(self) -> None:
        """It is always ready."""

    def read(self, most: int) -> Array:
        if not len(self._unread):
            self._unread = self._hardware.news().get("samples", self._unread)
        samples, self._unread = self._unread[:most], self._unread[most:]
        return samples

    def close(self) -> None:
        self._unread = self._unread[:0]
