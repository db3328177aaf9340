"""Stand-ins for gr-uhd's usrp_sink and usrp_source, with their calls, tags and messages."""

from __future__ import annotations

import re
import threading
import time
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, uhd

from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.blocks.uhd_tags import ASYNC_PORT, BurstCollector, async_message
from ota_blocks.core.arrays import Array
from ota_radios.emulator.complaints import UHD, complain
from ota_radios.emulator.hardware import Hardware
from ota_radios.families.usrp import FIXED_CLOCKS
from ota_radios.radio import Radio

# Unless it is told otherwise, a B2xx has so many USB transfers of so many samples, and its
# receiver's analogue filter is as wide as its master clock.
_FRAMES, _FRAME_SAMPLES, _WIDEST_FILTER = 16, 2044, 16e6


class EmulatedUsrps:
    """`sink` and `source` take the arguments of gr-uhd's constructors, and find these radios."""

    def __init__(self, radios: Mapping[Radio, Hardware]) -> None:
        self._radios = radios
        self._streams: dict[str, int] = {}

    def sink(self, device_addr: str, stream_args: Any, tsb_tag_name: str = "") -> UsrpSink:
        radio = self._find(device_addr, len(stream_args.channels), transmits=True)
        return UsrpSink(self._radios[radio], radio, tsb_tag_name)

    def source(self, device_addr: str, stream_args: Any) -> UsrpSource:
        radio = self._find(device_addr, len(stream_args.channels), transmits=False)
        if radio.model not in FIXED_CLOCKS:
            frames = re.search(r"num_recv_frames=(\d+)", device_addr)
            buffer = _FRAME_SAMPLES * (int(frames[1]) if frames else _FRAMES)
            self._radios[radio].configure(buffer=buffer, bandwidth=_WIDEST_FILTER)
        return UsrpSource(self._radios[radio], radio, len(stream_args.channels))

    def sleep(self, seconds: float) -> None:
        next(iter(self._radios.values())).sleep(seconds=seconds)

    def charge(self, radio: Radio, samples: int) -> None:
        self._radios[radio].charge(count=samples)

    def _find(self, address: str, channels: int, transmits: bool) -> Radio:
        for radio in self._radios:
            if radio.transmits == transmits and f"{address},".startswith(f"{radio.address},"):
                if (
                    radio.model == "b210"
                    and self._streams.setdefault(address, channels) != channels
                ):
                    raise RuntimeError("a B210 cannot mix one channel with two")
                troubles = self._radios[radio].troubles()
                time.sleep(troubles["seconds"])
                complain(UHD, troubles["fault"])
                return radio
        raise RuntimeError(f"LookupError: KeyError: No devices found for {address}")


class _Usrp(ManagedBlock, gr.sync_block):
    """The calls that sinks and sources share. As UHD does, they replace what cannot be done."""

    def __init__(self, hardware: Hardware, radio: Radio, inputs: int, outputs: int) -> None:
        super().__init__(radio.name, [np.complex64] * inputs, [np.complex64] * outputs)
        self._hardware, self._radio, self._model = hardware, radio, radio.limits
        self._channels = range(inputs + outputs)
        self.message_port_register_out(ASYNC_PORT)

    def set_clock_source(self, source: str, mboard: int = 0) -> None:
        self._hardware.configure(clock_source=source)

    def set_time_source(self, source: str, mboard: int = 0) -> None:
        if self._radio.model == "n210" and source == "internal":
            raise ValueError("unhandled time source: internal")
        self._hardware.configure(time_source=source)

    def get_mboard_sensor(self, name: str, mboard: int = 0) -> Any:
        return uhd.sensor_value(name, self._read("locked"), "locked", "unlocked")

    def get_sensor_names(self, chan: int = 0) -> list[str]:
        return ["lo_locked"]

    def get_sensor(self, name: str, chan: int = 0) -> Any:
        return uhd.sensor_value(name, bool(self._read("rf_frequency", chan)), "locked", "unlocked")

    def get_time_now(self, mboard: int = 0) -> Any:
        return uhd.time_spec(float(self._hardware.clock()["now"]))

    def get_time_last_pps(self, mboard: int = 0) -> Any:
        return uhd.time_spec(float(self._read("last_pps")))

    def set_time_now(self, time_spec: Any, mboard: int = 0) -> None:
        self._hardware.set_now(clock=time_spec.get_real_secs())

    def set_time_next_pps(self, time_spec: Any) -> None:
        self._hardware.set_next_pps(clock=time_spec.get_real_secs())

    def set_samp_rate(self, rate: float) -> None:
        clock = FIXED_CLOCKS.get(self._radio.model, rate)
        for channel in self._channels:
            self._hardware.configure(channel=channel, sample_rate=clock / round(clock / rate))

    def get_samp_rate(self) -> float:
        return self._read("sample_rate")

    def set_bandwidth(self, bandwidth: float, chan: int = 0) -> None:
        self._hardware.configure(channel=chan, bandwidth=bandwidth)

    def set_antenna(self, ant: str, chan: int = 0) -> None:
        if ant not in ("TX/RX", "RX2"):
            raise ValueError(f"Invalid antenna option: {ant}")

    def set_gain(self, gain: float, chan: int = 0) -> None:
        most = self._model.transmit_gain if self._radio.transmits else self._model.receive_gain
        self._hardware.configure(channel=chan, gain=round(4 * min(gain, most)) / 4)

    def get_gain(self, chan: int = 0) -> float:
        return self._read("gain", chan)

    def set_center_freq(self, tune_request: Any, chan: int = 0) -> Any:
        manual, target = uhd.tune_request.POLICY_MANUAL, tune_request.target_freq
        wanted = tune_request.rf_freq if tune_request.rf_freq_policy == manual else target
        rf = float(np.clip(wanted, *self._model.frequencies)) + self._read("rounding", chan)
        dsp = tune_request.dsp_freq if tune_request.dsp_freq_policy == manual else target - rf
        self._hardware.configure(channel=chan, rf_frequency=rf, dsp_frequency=dsp)
        # gr-uhd's tune_result_t cannot be made in Python.
        return SimpleNamespace(actual_rf_freq=rf, actual_dsp_freq=dsp)

    def get_center_freq(self, chan: int = 0) -> float:
        return self._read("rf_frequency", chan) + self._read("dsp_frequency", chan)

    def _read(self, name: str, channel: int = 0) -> Any:
        return self._hardware.state(channel=channel)[name]


class UsrpSink(_Usrp):
    """In length-tag mode."""

    def __init__(self, hardware: Hardware, radio: Radio, length_tag: str) -> None:
        super().__init__(hardware, radio, radio.channels, 0)
        self._stopped = threading.Event()
        self._bursts = BurstCollector(length_tag)

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._bursts.clear()

    def start(self) -> bool:
        self._stopped = threading.Event()  # a new one, so that the last run's thread still ends
        threading.Thread(target=self._poll_events, args=[self._stopped], daemon=True).start()
        return super().start()

    def stop(self) -> bool:
        self._stopped.set()
        return super().stop()

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count, samples = self._bursts.take(self, input_items)
        if samples is not None:
            self._hardware.transmit(clock=self._bursts.clock, samples=samples)
        return count

    def _poll_events(self, stopped: threading.Event) -> None:
        while not stopped.is_set():
            if news := self._hardware.news():
                self.message_port_pub(ASYNC_PORT, async_message(news["event"], news["clock"]))


class UsrpSource(_Usrp):
    """After a gap, the samples begin with the tags that follow an overflow."""

    def __init__(self, hardware: Hardware, radio: Radio, channels: int) -> None:
        super().__init__(hardware, radio, 0, channels)
        self.set_blkd_input_timer_value(1)
        self.set_min_output_buffer(2**15)
        self._unsent: Array = np.zeros((2, 0), np.complex64)

    def prepare(self, blocks: Sequence[ManagedBlock]) -> None:
        self._unsent = self._unsent[:, :0]

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if not self._unsent.size:
            if not (news := self._hardware.news()):
                return 0
            samples = news["samples"]
            self._unsent = np.stack([samples, news.get("spare", 0 * samples)])
            if not news.get("continues"):
                self._tag(news["clock"])
        count = min(self._unsent.shape[1], len(output_items[0]))
        for output, samples in zip(output_items, self._unsent, strict=False):
            output[:count] = samples[:count]
        self._unsent = self._unsent[:, count:]
        return count

    def _tag(self, clock: float) -> None:
        values = {
            "rx_time": pmt.make_tuple(pmt.from_uint64(int(clock)), pmt.from_double(clock % 1)),
            "rx_rate": pmt.from_double(self.get_samp_rate()),
            "rx_freq": pmt.from_double(self.get_center_freq()),
        }
        for port in self._channels:
            for key, value in values.items():
                self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)
