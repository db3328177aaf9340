"""Each key of a profile, by what is then sent, measured, or asked of a radio."""

import time
from dataclasses import replace
from unittest.mock import Mock, call

import numpy as np
import pytest

from ota_blocks.core.errors import LinkError
from ota_blocks.modem import transmitter
from ota_blocks.station.side_channel.registry import RadioRegistry
from ota_radios import usrp
from ota_radios.keys import address_for
from ota_radios.profile import load_profile, shipped_profile


def of_devices(radios, figure):
    return np.array([radios.link.report[f"device{k}_{figure}"] for k in range(3)])


@pytest.mark.parametrize("amplitude", [0.4, 0.15])
def test_pilots_tracking_pilots_and_data_all_reach_the_amplitude(emulate, monkeypatch, amplitude):
    peaks, real = [], transmitter.burst_symbols

    def watched(burst, *arguments):
        symbols = real(burst, *arguments)
        if burst.symbols:
            parts = burst.slot_positions, burst.tracking_positions, burst.data_positions
            peaks.append([np.abs(symbols[positions]).max() for positions in parts])
        return symbols

    monkeypatch.setattr(transmitter, "burst_symbols", watched)
    assert emulate(air={"amplitude": amplitude}, retries=0).nmse() <= -25
    np.testing.assert_allclose(np.max(peaks, axis=0), amplitude, rtol=1e-5)


def test_padding_is_counted_in_symbols_of_the_sample_rate(emulate):
    radios = emulate(air={"padding": 1e-3, "sample_rate": 2e6}, retries=0)
    assert radios.worst_nmse(2) <= -25
    # At each end 400 symbols of 2.5 µs and three slots, and 29 tracking pilots and 27 blanks.
    assert radios.link.report["symbols"] == 2 * (400 + 3 * 80) + 879 + 29 + 27


def test_a_radio_is_waited_for_as_long_as_the_timeout_says(emulate, monkeypatch):
    radios = emulate(air={"timeout": 41})
    # The radios fall silent, and the wait for them passes at once.
    monkeypatch.setattr(RadioRegistry, "messages", lambda registry, seconds: iter(()))
    with pytest.raises(LinkError, match="did not answer within 41 s"):
        radios.nmse()


def test_the_emulated_levels_are_those_asked_for(emulate):
    radios = emulate(emulation={"snr": 28, "gain_spread": 4, "receiver_peak": 0.25}, retries=0)
    radios.nmse()
    # The noise is measured on 128 pilots, which leaves a standard error of 4.34 / √128 dB.
    assert of_devices(radios, "snr_db").min() == pytest.approx(28, abs=4 * 0.38)
    gains = 20 * np.log10(0.25 / (1.5 * 0.4)) - np.array([4, 2, 0])
    np.testing.assert_allclose(np.sort(of_devices(radios, "gain_db")), gains, atol=0.15)


def test_the_emulated_crystal_is_off_by_the_error_asked_for(emulate):
    radios = emulate("four-usrps-rtl", emulation={"rtl_error": -20, "warm_up": 0}, retries=0)
    radios.nmse()
    # The crystal also wanders, by 0.9 Hz/√s over the seconds in which the clocks are set.
    assert radios.link.report["offset_hz"] == pytest.approx(20e-6 * 914.75e6, abs=4 * 2.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "figure", "value", "widest"),
    [("delay_spread", "delay", 8, 8), ("tuning_error", "offset_hz", 10, 20)],
)
def test_the_devices_differ_in_proportion_to_a_spread(emulate, name, figure, value, widest):
    def spread(value):
        radios = emulate(emulation={name: value}, retries=0)
        radios.nmse()
        return np.ptp(of_devices(radios, figure))

    single = spread(value)
    assert widest / 10 < single < widest
    assert spread(2 * value) == pytest.approx(2 * single, rel=0.02)


@pytest.mark.parametrize(
    ("air", "radio", "expected"),
    [
        ({"sample_rate": 2e6}, {}, call.set_samp_rate(2e6)),
        ({}, {"gain": 17}, call.set_gain(17, 0)),
        ({}, {"antenna": "TX/RX"}, call.set_antenna("TX/RX", 0)),
        ({}, {"clock_source": "gpsdo"}, call.set_clock_source("gpsdo", 0)),
        ({}, {"time_source": "gpsdo"}, call.set_time_source("gpsdo", 0)),
        ({}, {"model": "n210", "time_source": "internal"}, call.set_time_source("none", 0)),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_a_setting_reaches_the_usrp(air, radio, expected):
    profile = load_profile("four-usrps")
    air, base = replace(profile.air, **air, frequency=433e6), replace(profile.receiver, **radio)
    block = Mock(**{"get_sensor_names.return_value": [], "get_gain.return_value": base.gain})
    block.get_samp_rate = lambda: air.sample_rate
    tuned = {}
    block.set_center_freq = lambda request, chan: tuned.update({chan: request.target_freq})
    block.get_center_freq = lambda chan: tuned[chan]
    usrp.set_up_receiver(block, replace(profile, air=air, radios=(*profile.transmitters, base)))
    assert expected in block.method_calls
    assert block.get_center_freq(0) == 433e6 - air.sample_rate / 4


@pytest.mark.slow
def test_nodes_are_awaited_where_and_as_long_as_the_network_says(emulate, tmp_path, free_endpoint):
    text = shipped_profile("four-usrps").read_text().replace('"tx0"', '"tx0"\nnode = "a"')
    network = f'\n[network]\nendpoint = "{free_endpoint}"\nwait = 1\n'
    (path := tmp_path / "bench.toml").write_text(text + network)
    assert address_for(load_profile(path), "training").endpoint == free_endpoint
    began = time.monotonic()
    with pytest.raises(LinkError, match="node a has not connected"):
        emulate(path)
    assert 1 <= time.monotonic() - began < 25  # neither the timeout's 30 s nor the usual 120 s
