"""Jitter and the analogue faults: that they are there, and that the doctor sees them."""

import re
from dataclasses import replace

import numpy as np
import pytest

from fl_bridge.checkup.bench import check_bench
from ota_blocks.core.errors import LinkError
from ota_radios.emulator.front_end import jitter
from ota_radios.emulator.layout import Layout
from ota_radios.profile import load_profile, shipped_profile


def test_jitter_has_its_size_and_is_gone_after_a_millisecond(rng):
    phase = np.degrees(jitter(2_000_000, 5e5, 3.0, rng))
    # Four seconds hold 2,000 independent values.
    assert phase.std() == pytest.approx(3, rel=4 / np.sqrt(4000))
    assert np.mean(phase[500:] * phase[:-500]) / phase.var() == pytest.approx(np.exp(-1), abs=0.06)


@pytest.mark.slow
def test_four_degrees_of_jitter_pass_and_are_not_taken_for_a_frequency(emulate):
    reports = emulate(emulation={"phase_jitter": 4}).reports(60)
    # Each of three devices differs from their mean phase by 2/3 of the variance, which
    # measuring that phase and the receiver's own jitter only add to.
    least = 10 * np.log10(2 / 3 * np.radians(4) ** 2)
    assert least < np.median(reports["nmse_db"]) < least + 3
    assert reports["retries"].mean() < 0.1
    assert np.mean([reports[f"device{k}_offset_hz"] != 0 for k in range(3)]) < 0.05


@pytest.mark.slow
def test_a_narrow_share_tolerance_refuses_that_jitter(emulate):
    with pytest.raises(LinkError, match="% off.*raise `share_tolerance`"):
        emulate(emulation={"phase_jitter": 4}, air={"share_tolerance": 0.1}, retries=0).reports(30)


@pytest.mark.parametrize(("gain", "loss"), [(89.75, 3.0), (79.75, 0.3513)])
def test_a_transmitter_compresses_by_its_gain(gain, loss):
    profile = load_profile("four-usrps")
    emulation = replace(profile.emulation, compression=3, iq_image=-200, lo_leakage=-200)
    end = replace(Layout(profile, 0).devices[0], sample_rate=1e6, gain=gain)
    sent = end.radiate(1j ** np.arange(1024), end.lo, 0, emulation)
    assert -20 * np.log10(np.abs(sent[500])) == pytest.approx(loss, abs=1e-3)


@pytest.mark.slow
def test_images_and_the_carrier_are_measured_as_strong_as_they_are(emulate):
    emulation = {"iq_image": -20, "lo_leakage": -20, "gain_spread": 0, "receiver_peak": 0.4}
    one_device = emulate(
        "one-b210", radios=[{"channels": 1}, {}], emulation=emulation | {"snr": 60}
    )
    reports = one_device.reports(30)
    # Two mixers' images add at a random phase. The carrier has the receiver's DC offset beside it.
    assert np.mean(10 ** (reports["device0_image_db"] / 10)) == pytest.approx(0.02, abs=0.02)
    assert 10 ** (reports["device0_image_db"].max() / 10) == pytest.approx(0.04, rel=0.3)
    assert np.median(reports["carrier_db"]) == pytest.approx(20 * np.log10(0.1 / 0.4), abs=2.5)


@pytest.mark.slow
def test_a_radio_hears_itself_with_its_cables_off(emulate):
    bench = emulate("one-b210", emulation={"isolation": 44, "unplugged_antenna": "devices"})
    reports = bench.reports(2)
    cabled = 20 * np.log10(0.5 / (1.5 * 0.4))
    for device in range(2):
        assert reports[f"device{device}_gain_db"][-1] == pytest.approx(cabled - 10, abs=0.3)
    assert reports["spare_peak"][-1] == pytest.approx(0.5 * 10 ** (-10 / 20), rel=0.15)


def notes(tmp_path, name, emulation, *edits):
    text = shipped_profile(name).read_text()
    for edit in edits:
        text = text.replace(*edit)
    (path := tmp_path / "bench.toml").write_text(text + emulation)
    return [text for verdict, text in check_bench("emulated", str(path)) if verdict != "ok"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "emulation", "edits", "count", "advice"),
    [
        ("one-b210", "", [], 0, ""),
        ("four-usrps", "iq_image = -15", [], 3, "IQ imbalance.*lower the gain of base"),
        ("four-usrps", "lo_leakage = -18", [], 1, "LO leakage.*lower their gains"),
        (
            "four-usrps",
            "compression = 6\nphase_jitter = 1",
            [("gain = 50", "gain = 89.75", 1)],
            1,
            "^Device 0 .* compresses its peaks by 1.[12] dB. Lower its gain by 1[01] dB",
        ),
        ("four-usrps", "rise_time = 340e-6", [], 1, "slow to switch on. Set padding = 0.00075"),
        ("one-b210", "isolation = 40", [], 1, "leaks into its own receiver.*Lower its gain by"),
        ("one-b210", "", [("channels = 2", ""), ("gain_spread", "#")], 1, "Take the cable off"),
    ],
    ids=["none", "image", "carrier", "compression", "slow rise", "own leak", "no spare side"],
)
def test_the_doctor_sees_each_fault_when_it_matters(
    tmp_path, name, emulation, edits, count, advice
):
    found = notes(tmp_path, name, emulation, *edits)
    assert [bool(re.search(advice, text)) for text in found] == [True] * count, found


@pytest.mark.slow
def test_the_doctor_does_not_ask_for_more_gain_against_jitter(tmp_path):
    found = notes(tmp_path, "four-usrps", "phase_jitter = 7")
    assert "Noise does not explain" in found[-1]
    assert not re.search("(?i)raise (its|the devices') gain", " ".join(found))


@pytest.mark.slow
def test_the_doctor_does_not_ask_a_compressing_radio_for_more_gain(tmp_path):
    found = notes(tmp_path, "four-usrps", "compression = 6", ("gain = 50", "gain = 89"))
    assert ["compresses" in text for text in found] == [True] * 3
