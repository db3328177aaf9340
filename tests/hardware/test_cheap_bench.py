"""Whole rounds on emulated Plutos and HackRFs."""

from dataclasses import replace

import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.checkup.streams import check_levels, judge_count
from ota_blocks.core.errors import InputError
from ota_blocks.modem.band import FREQUENCIES
from ota_radios.emulator import stream_core
from ota_radios.emulator.air import Air
from ota_radios.emulator.medium import Transmission
from ota_radios.profile import load_profile, shipped_profile

STILL = {"room": False, "interference": 0}
HACKRF = {"model": "hackrf", "address": "serial=CHANGE_ME", "gain": 20}
USRP = {"model": "b200", "address": "serial=7", "gain": 60}
PLUTO_BASE = {"model": "pluto", "address": "ip:CHANGE_ME", "gain": 20}
MIXED = [{}, HACKRF, USRP, PLUTO_BASE]
OWN = np.tile(np.eye(3), 40)


@pytest.fixture
def cheap(emulate):
    def start(radios=None, **emulation):
        settings = {"dimension": 120, "scheme": "energy", "emulation": STILL | emulation}
        return emulate("three-plutos-rtl", radios=radios, retries=15, **settings)

    return start


def weights(bench):
    return 3 * bench.link.aggregate(OWN).reshape(-1, 3).mean(axis=0)


def underrun_next(bench, monkeypatch, radio, seconds, unreported):
    """Give that radio's next burst an underrun of this length."""
    real, owed = stream_core.play, [radio]
    monkeypatch.setattr(stream_core, "_GAPS", (seconds, seconds))
    monkeypatch.setattr(stream_core, "_LONGEST_UNNOTICED", seconds)

    def play(end, samples, start, handed_over, _):
        is_due = end.radio.name in owed and owed.pop()
        underrun = (np.random.default_rng(bench.link.round % 2 + 1), unreported) if is_due else None
        return real(end, samples, start, handed_over, underrun)

    monkeypatch.setattr(stream_core, "play", play)


@pytest.mark.slow
def test_no_burst_with_an_underrun_is_applied_and_its_device_is_back_in_a_second(
    cheap, monkeypatch
):
    bench = cheap(MIXED)
    weights(bench)
    for count, (device, gap) in enumerate([(0, 0.3), (1, 0.02), (0, 1e-5)]):
        before = bench.link.report
        with monkeypatch.context() as patch:
            underrun_next(bench, patch, f"tx{device}", gap, unreported=0)
            np.testing.assert_allclose(weights(bench), 1, atol=0.05)
        report = bench.link.report
        assert (report["retries"], report["retries_underflow"]) == (1, 1)
        assert report["clock_s"] - before["clock_s"] < 1 + gap
        assert report["device0_underruns"] + report["device1_underruns"] == count + 1
        grown = report[f"device{device}_gap_s"] - before[f"device{device}_gap_s"]
        assert grown == pytest.approx(gap, abs=0.002)


@pytest.mark.slow
def test_an_underrun_that_nobody_reports_is_caught_from_the_pilots(cheap, monkeypatch):
    bench, jumps = cheap(), 0
    weights(bench)
    for gap in (2e-6, 2e-6, 2e-5, 0.01, 0.01):
        with monkeypatch.context() as patch:
            underrun_next(bench, patch, "tx1", gap, unreported=1)
            np.testing.assert_allclose(weights(bench), 1, atol=0.05)
        assert bench.link.report["retries"]
        jumps += bench.link.report["retries_jump"]
    assert jumps >= 4
    assert bench.link.report["device1_underruns"] == 0


@pytest.mark.parametrize(("unreported", "event"), [(0, "underflow"), (1, "burst_ack")])
def test_the_profile_says_whether_an_underrun_is_reported(unreported, event):
    profile = load_profile("three-plutos-rtl")
    air = Air(replace(profile, emulation=replace(profile.emulation, unreported=unreported)), 0)
    (end,) = air.front_ends["tx0"]
    end.sample_rate, before = 1e6, end.board.clock(5)
    burst = Transmission("tx0", end.board.clock(1), np.ones((1, 999), complex))
    assert air._play_out(burst, 0, False, True, 0)[0].name == event
    assert end.board.clock(5) != before


@pytest.mark.slow
def test_a_device_that_loses_its_antenna_is_left_out_and_the_run_goes_on(cheap):
    bench = cheap()
    weights(bench)
    bench.air.front_ends["tx2"][0].path = 0.0
    for _ in range(3):
        assert weights(bench)[2] == pytest.approx(0, abs=0.02)


@pytest.mark.slow
def test_the_lead_is_beyond_the_queue_and_carriers_leak_until_the_flowgraph_stops(cheap):
    bench = cheap([HACKRF, {}, {}, {}], gain_spread=0, snr=40, receiver_peak=0.6)
    reports = bench.reports(3)
    assert reports["lead_s"][-1] < 0.04 < np.diff(reports["clock_s"]).min() - reports["lead_s"][-1]
    # A HackRF's is 30 dB below full scale, and the pilots are 8 dB below. The rest is DC offset.
    expected = 10 * np.log10(10**-2.2 + 0.0005 / 0.4**2)
    assert reports["carrier_db"][-1] == pytest.approx(expected, abs=0.7)
    band = bench.bench.station.exchange.listen_to_band()
    assert band.duties[np.abs(FREQUENCIES) < 0.08].max() > 0.99
    assert band.ours == 0
    bench.bench.stop()
    bench.bench.wait()
    assert not any(end.has_carrier for (end,) in bench.air.front_ends.values())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("plutos", "915e6 ", "1.5e9 ", r"tx0 and base: .*112 kHz apart.* below 1333 MHz"),
        ("plutos", "ip:CHANGE_ME_0", "ip:pluto.local", 'address must be like "ip:192'),
        ("plutos", "ip:CHANGE_ME_0", "ip:", 'address must be like "ip:192'),
        ("plutos", "ip:CHANGE_ME_0", "ip:999.1.1.1", 'address must be like "ip:192'),
        ("plutos", "ip:CHANGE_ME_0", "usb:", 'address must be like "ip:192'),
        ("plutos", "CHANGE_ME_1", "CHANGE_ME_0", "one address. Give each Pluto a subnet"),
        ("plutos", "gain = -20 ", "gain = 60 ", "at most 0 dB"),
        ("plutos", "gain = -20 ", 'clock_source = "external"\ngain = 0 ', "no source external"),
        ("plutos", "= 1e6", "= 250e3", "521,000 to"),
        ("hackrfs", "CHANGE_ME_0", "1f", "16 to 32 digits"),
        ("hackrfs", "= 1e6", "= 1.2e6", "1,000,000, 2,000,000 S/s"),
        ("hackrfs", "gain = 20  ", "gain = -3  ", "at least 0 dB"),
        ("hackrfs", '"rtl-sdr"', '"hackrf"', "can only be a device"),
    ],
)
def test_a_profile_that_cannot_work_is_refused_with_the_cure(tmp_path, name, old, new, message):
    text = shipped_profile(f"three-{name}-rtl").read_text()
    (tmp_path / "bench.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "bench.toml")


def test_a_coherent_scheme_is_refused_even_with_one_pluto():
    profile = load_profile("three-plutos-rtl")
    assert replace(profile, radios=profile.radios[2:]).air.free
    with pytest.raises(InputError, match="Use --scheme energy"):
        open_link("emulated", profile="three-plutos-rtl")


@pytest.mark.parametrize(("name", "advice"), [("hackrfs", ["gain = 5,"]), ("plutos", [])])
def test_the_doctor_names_the_gain_of_a_device_that_uses_few_bits(name, advice):
    report = {"device0_gain_db": -25, "device1_gain_db": -10, "device2_gain_db": -20}
    found = list(check_levels(load_profile(f"three-{name}-rtl"), [report]))
    assert len(found) == len(advice)
    assert all(w in f.text and "Device 1" in f.text for w, f in zip(advice, found, strict=True))


@pytest.mark.parametrize(
    ("step", "underruns", "verdict", "words"),
    [
        (0, 0, "ok", "0 that it did not, and 0 losses"),
        (500, 1, "ok", "1 underruns that it reported, 0 that"),
        (-500, 0, "ok", "1 losses"),
        (9, 0, "FAIL", "1 that it did not"),
    ],
)
def test_a_count_is_held_against_the_receivers(rng, step, underruns, verdict, words):
    starts = np.cumsum(rng.integers(100_000, 300_000, 100))
    reports = [
        {
            "arrival": round(start * (1 + 70e-6)) + step * (number > 50),
            "device0_start": start,
            "device0_underruns": underruns * (number > 50),
            "device0_heard": 1,
        }
        for number, start in enumerate(starts)
    ]
    finding = judge_count(reports, 0, "tx0")
    assert (finding.verdict, words in finding.text) == (verdict, True), finding
