"""Ettus USRPs, through gr-uhd. The same code drives the emulator's stand-ins."""

import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.droop import Resampler
from ota_blocks.station.capture import Listener
from ota_radios.families.family import BenchSettings, Family, Model, RadioSettings, naming

Sleep = Callable[[float], None]

_SOURCES = ("internal", "external", "gpsdo")
MODELS = {
    "b200": Model(1, (70e6, 6e9), 89.75, 76, _SOURCES),
    "b210": Model(2, (70e6, 6e9), 89.75, 76, _SOURCES),
    "n210": Model(1, (1e6, 6e9), 38, 38, (*_SOURCES, "mimo")),
    "x310": Model(2, (1e6, 6e9), 38, 93, _SOURCES),
}
FIXED_CLOCKS = {"n210": 100_000_000, "x310": 200_000_000}
"""The master clocks that cannot be set, in Hz."""
# A B210's limit with two channels. It serves for one channel, too.
_B2XX_CLOCK = 30_720_000
_ADDRESS = re.compile(r"\w+=[^=,]+(,\w+=[^=,]+)*")
_STATED_CLOCK = re.compile(r"master_clock_rate=(\d+\.?\d*(?:[eE]\+?\d\d?)?)")
_NO_IMAGE = "Could not find (path for|the) image"
_NO_PERMISSION = "USB open failed: insufficient permissions"
KNOWN_LINES = {
    _NO_IMAGE: "UHD lacks its firmware and FPGA images. Run `sudo uhd_images_downloader`, or set "
    "UHD_IMAGES_DIR to their folder.",
    _NO_PERMISSION: "You may not open the USRP's USB port. Install UHD's udev rule, uhd-usrp.rules "
    "(Debian has it in uhd-host), and plug the radio in again.",
    # UHD also says this after those two.
    rf"(?s)\A(?!.*({_NO_IMAGE}|{_NO_PERMISSION})).*No devices found": "No free USRP has that "
    "address. Compare it with what `uhd_find_devices` shows, and close other programs that use it.",
    "Expected (FPGA|firmware|protocol) compatibility number": "The radio's images are another "
    "UHD's. Run `sudo uhd_images_downloader`, and for an N210 or X310 then `uhd_image_loader`.",
    "buffer could not be resized": "The host's socket buffers are small, so samples may be lost. "
    "Run `sudo sysctl -w net.core.rmem_max=50000000 net.core.wmem_max=50000000`.",
}

_POLL_SECONDS = 0.05
_LOCK_SECONDS = 3.0
_PPS_SECONDS = 1.5
# Gains come in steps of up to 1 dB.
_GAIN_TOLERANCE = 1.0
# The most that may be left to the shift in software, as a fraction of the sample rate.
_MOST_SHIFT = 0.01
# A later clock is set to 0. At Unix time, a double in seconds is coarser than a sample.
_LATEST_SECONDS = 1e6
# A B2xx's 16 USB transfers ride out a stall of only 33 ms at 1 MS/s, and these eight times that.
_RECEIVE_FRAMES = 128


def check(radio: RadioSettings, bench: Sequence[RadioSettings]) -> None:
    if not _ADDRESS.fullmatch(radio.address):
        raise InputError(
            f'address must be like "serial=31AB2C4" or "addr=192.168.10.2", not {radio.address!r}'
        )
    antenna = (radio.antenna or "").upper()
    if radio.transmits:
        if antenna.startswith("RX"):
            raise InputError(f'{radio.antenna} cannot transmit. Use antenna = "TX/RX".')
    elif antenna == "TX/RX" and any(r.transmits and r.unit == radio.unit for r in bench):
        raise InputError('TX/RX is busy sending. Receive with antenna = "RX2".')


def master_clock(model: str, sample_rate: int) -> int:
    """In Hz. A B2xx gets a power of two times the sample rate."""
    doublings = max((_B2XX_CLOCK // sample_rate).bit_length() - 1, 0)
    return FIXED_CLOCKS.get(model, sample_rate << doublings)


def rate_problem(model: str, sample_rate: int) -> str:
    clock, most = master_clock(model, sample_rate), 1024 if model == "x310" else 512
    divisor, rest = divmod(clock, sample_rate)
    # An odd divisor bypasses the half-band filters, and the passband droops.
    if rest or divisor > most or divisor % (4 if divisor > 256 else 2):
        if model not in FIXED_CLOCKS:
            return f"up to {_B2XX_CLOCK // 2:,} S/s"
        return f"{clock / 1e6:g} MHz over an even number up to {most} (above 256, a multiple of 4)"
    return ""


def resamplers(radio: RadioSettings, sample_rate: int) -> tuple[Resampler, ...]:
    """UHD uses as many half-band filters as divide the ratio, and leaves the rest to the CIC."""
    stated = _STATED_CLOCK.search(radio.address)
    clock = float(stated[1]) if stated else master_clock(radio.model, sample_rate)
    ratio, half_bands = max(round(clock / sample_rate), 1), 0
    while ratio % 2 == 0 and half_bands < (3 if radio.model == "x310" else 2):
        ratio, half_bands = ratio // 2, half_bands + 1
    return (Resampler(half_bands, ratio),)


def open_transmitter(
    profile: BenchSettings, radio: RadioSettings, stand_in: Any
) -> tuple[Any, "Transmitter"]:
    from ota_blocks.blocks.uhd_tags import LENGTH_TAG

    make, sleep = (stand_in.sink, stand_in.sleep) if stand_in else (_uhd().usrp_sink, time.sleep)
    with naming(radio):
        sink = make(device_address(profile, radio), stream_arguments(profile, radio), LENGTH_TAG)
    clock = Transmitter(sink, profile, radio.name, sleep)
    if stand_in:
        clock.charge = partial(stand_in.charge, radio)
    return sink, clock


def open_receiver(profile: BenchSettings, listener: Listener, stand_in: Any) -> tuple[Any, int]:
    radio = profile.receiver
    with naming(radio):
        make = stand_in.source if stand_in else _uhd().usrp_source
        source = make(device_address(profile, radio), stream_arguments(profile, radio))
    set_up_receiver(source, profile, stand_in.sleep if stand_in else time.sleep)
    return source, len(stream_channels(profile, radio))


def device_address(profile: BenchSettings, radio: RadioSettings) -> str:
    """The address for gr-uhd. A B2xx's master clock is fixed, or UHD would change it unasked."""
    if radio.model in FIXED_CLOCKS:
        return radio.address
    ours = {"master_clock_rate": master_clock(radio.model, profile.air.sample_rate)}
    if radio.unit == profile.receiver.unit:
        ours["num_recv_frames"] = _RECEIVE_FRAMES
    return radio.address + "".join(f",{k}={v}" for k, v in ours.items() if k not in radio.address)


def stream_channels(profile: BenchSettings, radio: RadioSettings) -> list[int]:
    """A B210 refuses to send on two channels and receive on one, so it then receives on both."""
    if radio.model != "b210":
        return list(range(radio.channels))
    return list(range(max(r.channels for r in profile.radios if r.unit == radio.unit)))


def stream_arguments(profile: BenchSettings, radio: RadioSettings) -> Any:
    return _uhd().stream_args(cpu_format="fc32", channels=stream_channels(profile, radio))


class Transmitter:
    """Sets up a USRP sink, and is then its clock for a Device Source."""

    charge: Callable[[int], None]

    def __init__(
        self, sink: Any, profile: BenchSettings, name: str, sleep: Sleep = time.sleep
    ) -> None:
        radio, air, uhd = profile.transmitter(name), profile.air, _uhd()
        self._sink, self._sleep = sink, sleep
        self.frequency, self.sample_rate = air.frequency, air.sample_rate
        self.is_real = type(sink).__module__.startswith(uhd.__name__)
        self.is_slave = radio.time_source == "mimo"
        ends = radio, profile.receiver
        self.resamplers = [r for end in ends for r in end.family.resamplers(end, air.sample_rate)]
        # The FPGA's mixer restarts at every burst, which would give each a phase of its own.
        request = uhd.tune_request(air.tuning)
        request.rf_freq_policy = request.dsp_freq_policy = uhd.tune_request.POLICY_MANUAL
        request.rf_freq, request.dsp_freq = air.tuning, 0.0
        with naming(radio):
            self.shift = air.tuning - _set_up(sink, profile, radio, request, sleep).actual_rf_freq
            _check_tuning(air, air.tuning - self.shift)
            if not self.is_slave and self.now() > _LATEST_SECONDS:
                sink.set_time_now(uhd.time_spec(0.0), 0)

    def now(self) -> float:
        return self._sink.get_time_now().get_real_secs()

    def last_pps(self) -> float:
        return self._sink.get_time_last_pps().get_real_secs()

    def await_pps(self) -> None:
        """Return shortly after the next edge, when every radio has seen it."""
        before = self.last_pps()
        if not _comes_true(lambda: self.last_pps() != before, _PPS_SECONDS, self._sleep):
            raise LinkError("no PPS signal reaches it. Check its PPS cable.")
        self._sleep(0.2)

    def set_next_pps(self, second: int) -> None:
        self._sink.set_time_next_pps(_uhd().time_spec(float(second)))


def set_up_receiver(source: Any, profile: BenchSettings, sleep: Sleep = time.sleep) -> None:
    """Its clock is not set: bursts are found by their preamble."""
    with naming(profile.receiver):
        _set_up(source, profile, profile.receiver, _uhd().tune_request(profile.air.tuning), sleep)
        _check_tuning(profile.air, source.get_center_freq(0))


def _uhd() -> Any:
    from gnuradio import uhd

    return uhd


def _set_up(
    block: Any, profile: BenchSettings, radio: RadioSettings, request: Any, sleep: Sleep
) -> Any:
    """Return the result of tuning. UHD replaces what it cannot do, so settings are read back."""
    block.set_clock_source(radio.clock_source, 0)
    # An N210 has no PPS of its own.
    unfed = radio.model == "n210" and radio.time_source == "internal"
    block.set_time_source("none" if unfed else radio.time_source, 0)
    sensor = "mimo_locked" if radio.clock_source == "mimo" else "ref_locked"
    if radio.clock_source != "internal" and not _comes_true(
        lambda: block.get_mboard_sensor(sensor, 0).to_bool(), _LOCK_SECONDS, sleep
    ):
        raise LinkError(
            f"it does not lock to its {radio.clock_source} 10 MHz reference. Without a shared "
            "reference the devices cannot add up. Check that cable and its level."
        )

    rate = profile.air.sample_rate
    block.set_samp_rate(float(rate))
    if abs(block.get_samp_rate() / rate - 1) > 1e-7:
        raise LinkError(
            f"it runs at {block.get_samp_rate():,.1f} S/s, not {rate:,}. Check its model, or "
            "choose a sample_rate that divides its master clock."
        )
    for channel in stream_channels(profile, radio):
        block.set_antenna(radio.antenna or ("TX/RX" if radio.transmits else "RX2"), channel)
        tuned = block.set_center_freq(request, channel)
        if not radio.transmits and radio.model not in FIXED_CLOCKS:
            # Or a strong signal megahertz away could saturate the converter, unseen.
            block.set_bandwidth(2.0 * rate, channel)
        block.set_gain(radio.gain, channel)
        if abs(block.get_gain(channel) - radio.gain) > _GAIN_TOLERANCE:
            raise LinkError(
                f"it took a gain of {block.get_gain(channel):g} dB, not {radio.gain:g}. Give one "
                "within its range."
            )
        _await_lo_lock(block, channel, sleep)
    return tuned


def _await_lo_lock(block: Any, channel: int, sleep: Sleep) -> None:
    if "lo_locked" in block.get_sensor_names(channel) and not _comes_true(
        lambda: block.get_sensor("lo_locked", channel).to_bool(), _LOCK_SECONDS, sleep
    ):
        raise LinkError("its oscillator does not lock. Try another frequency.")


def _check_tuning(air: AirOptions, actual: float) -> None:
    if abs(actual - air.tuning) > _MOST_SHIFT * air.sample_rate:
        raise LinkError(
            f"it tuned to {actual / 1e6:.4f} MHz, not {air.tuning / 1e6:.4f}. Choose a frequency "
            "that its front end covers."
        )


def _comes_true(condition: Callable[[], bool], seconds: float, sleep: Sleep) -> bool:
    for _ in range(round(seconds / _POLL_SECONDS)):
        if condition():
            return True
        sleep(_POLL_SECONDS)
    return False


FAMILY = Family(
    "a USRP",
    MODELS,
    check,
    rate_problem,
    open_receiver,
    open_transmitter,
    own_keys=("antenna",),
    resamplers=resamplers,
    known_lines=KNOWN_LINES,
)
