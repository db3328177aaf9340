"""Whole rounds through the flowgraph, on emulated radios."""

from dataclasses import replace

import numpy as np
import pytest

from ota_blocks.core.errors import LinkError
from ota_radios.profile import CABLED_PROFILES

STEADY = {"phase_jitter": 0, "isolation": 200, "warm_up": 0}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("profile", CABLED_PROFILES)
def test_without_jitter_every_round_adds_up_to_minus_25_db(emulate, profile, seed):
    assert emulate(profile, seed=seed, emulation=STEADY, retries=0).worst_nmse() <= -25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 10))
@pytest.mark.parametrize("profile", CABLED_PROFILES)
def test_with_the_default_faults_the_median_round_adds_up_to_minus_24_db(emulate, profile, seed):
    assert np.median(emulate(profile, seed=seed, retries=0).reports(5)["nmse_db"]) <= -24


@pytest.mark.slow
@pytest.mark.parametrize("profile", CABLED_PROFILES)
def test_the_emulation_is_as_hard_as_its_profile_says(emulate, profile):
    radios = emulate(profile, emulation=STEADY)
    mean = {key: values.mean() for key, values in radios.reports(8).items()}
    devices = range(radios.link.options.devices)
    # Rounding to steps of q adds q²/6 to a sample, of which a fifth stays on a symbol.
    step, weakest_power = 2 / (255 if profile.endswith("rtl") else 4095), (0.5 / 1.5) ** 2 / 10
    expected = -10 * np.log10(10**-3.5 + step**2 / 30 / weakest_power)
    assert min(mean[f"device{k}_snr_db"] for k in devices) == pytest.approx(expected, abs=0.5)
    assert 10 * np.log10(weakest_power) - mean["noise_db"] == pytest.approx(expected, abs=1.5)
    assert np.ptp([mean[f"device{k}_gain_db"] for k in devices]) == pytest.approx(10, abs=0.1)
    assert mean["receiver_peak"] == pytest.approx(0.5, abs=0.05)
    assert mean["offset_hz"] == pytest.approx(-45_748 * profile.endswith("rtl"), abs=5)
    assert mean["snr_db"] == pytest.approx(-mean["nmse_db"], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "injected", "counted"),
    [
        ("four-usrps", "late", "late"),
        ("one-b210", "underflow", "underflow"),
        ("four-usrps", "overflow", "overflow"),
        ("four-usrps-rtl", "overflow", "lost_samples"),
        ("four-usrps-rtl", "lost_samples", "lost_samples"),
        ("four-usrps", "clipping", "clipping"),
        ("four-usrps", "phase_jump", "incoherent"),
    ],
)
def test_a_spoiled_burst_is_repeated_and_counted(emulate, profile, injected, counted):
    radios, count = emulate(profile, emulation={injected: 0.25}, retries=50), 0
    for _ in range(12):
        assert radios.nmse() <= -25
        count += radios.link.report[f"retries_{counted}"]
    assert count > 0


@pytest.mark.slow
def test_when_retries_run_out_the_round_fails_and_can_be_run_again(emulate):
    radios = emulate(air={"lead": 0.1}, retries=2)
    radios.nmse()
    sound = radios.air.profile
    radios.air.profile = replace(sound, emulation=replace(sound.emulation, late=1))
    with pytest.raises(LinkError, match=r"not applied.*\(3 late\).*Raise `lead`"):
        radios.nmse()
    assert radios.link.round == 1
    radios.air.profile = sound
    assert radios.nmse() <= -25
    assert radios.link.report["retries"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ppm", "cause"),
    [(40, "ppm faster"), (2, "from the strongest"), (0.03, "from where"), (0.001, "from where")],
)
def test_transmitters_on_separate_references_are_refused(emulate, ppm, cause):
    # However close their frequencies, they wander apart.
    with pytest.raises(LinkError, match=f"{cause}.*no shared reference"):
        emulate(emulation={"reference_spread": ppm}).reports(1 if ppm > 1 else 25)


@pytest.mark.slow
def test_a_reference_that_is_lost_during_a_run_stops_it_at_once(emulate):
    radios = emulate()
    radios.reports(3)
    radios.air.front_ends["tx1"][0].board.clock_source = "internal"
    with pytest.raises(LinkError, match="no shared reference"):
        radios.nmse()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("emulation", "message"),
    [
        ({"unplugged_reference": "tx1"}, "tx1: it does not lock .* shared reference"),
        ({"unplugged_pps": "tx0"}, "tx0: no PPS signal"),
        ({"unplugged_pps": "tx2"}, "tx2 did not take the common time"),
        ({"receiver_peak": 1.5}, "Lower the base station's `gain`"),
    ],
)
def test_a_miswired_bench_is_refused_with_the_cause(emulate, emulation, message):
    with pytest.raises(LinkError, match=message):
        emulate(emulation=emulation).nmse()


@pytest.mark.slow
def test_a_deaf_receiver_ends_the_wait(emulate):
    radios = emulate(emulation={"unplugged_antenna": "base"}, air={"timeout": 2}, retries=0)
    with pytest.raises(LinkError, match="Check the cables"):
        radios.nmse()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("emulation", "cause"),
    [({"unplugged_antenna": "tx0"}, "not heard"), ({"gain_spread": 26, "snr": 25}, "threshold")],
)
def test_a_silent_device_is_left_out_of_the_mean_with_a_warning(emulate, caplog, emulation, cause):
    radios = emulate(emulation=emulation)
    silent = int(np.argmin([radios.air.front_ends[f"tx{k}"][0].path for k in range(3)]))
    for _ in range(5):
        assert radios.nmse(np.arange(3) != silent) <= -25
    assert radios.link.report["devices_active"] == 2
    (warning,) = caplog.messages
    assert f"Device {silent} has been silent" in warning
    assert cause in warning


@pytest.mark.slow
def test_a_device_that_is_plugged_in_later_joins(emulate):
    radios = emulate(emulation={"unplugged_antenna": "tx0"})
    radios.nmse()
    radios.air.front_ends["tx0"][0].path = 0.5
    reports = radios.reports(25)
    joined = np.argmax(reports["devices_active"] == 3)
    assert 1 < reports["clock_s"][joined] - reports["clock_s"][0] < 1.5
    assert radios.nmse() <= -25


@pytest.mark.slow
def test_channels_are_measured_again_after_a_pause(emulate):
    radios = emulate(retries=0)
    radios.nmse()
    radios.air.sleep(600)
    assert radios.nmse() <= -25


@pytest.mark.slow
def test_phase_noise_shrinks_the_mean_as_in_the_paper(emulate):
    radios = emulate(phase_noise=0.02, permutation="original", dimension=200, retries=0)
    mean = np.mean([radios.link.aggregate(np.ones((3, 200))) for _ in range(60)], axis=0)
    shrinkage = mean.reshape(100, 2).mean(axis=1)
    assert shrinkage[0] == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(shrinkage, np.exp(-np.arange(100) * 0.01), atol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [1, 65, 40_001])
def test_frames_of_any_length_add_up(emulate, dimension):
    radios = emulate("four-usrps-rtl", dimension=dimension, retries=0)
    gradients = radios.gradients()
    error = radios.link.aggregate(gradients) - gradients.mean(axis=0)
    assert np.sqrt(np.mean(error**2)) < 0.03


@pytest.mark.slow
def test_the_scale_follows_the_gradients(emulate):
    radios = emulate(retries=0)
    for size in (1e-30, 1, 1e30):
        estimate = radios.link.aggregate(np.full((3, 1758), size))
        np.testing.assert_allclose(estimate, size, rtol=0.05)
    assert not radios.link.aggregate(np.zeros((3, 1758))).any()


@pytest.mark.slow
def test_a_seed_gives_the_same_rounds_however_long_the_dongle_idles(emulate, monkeypatch):
    def reports():
        radios = emulate("three-plutos-rtl", scheme="energy", dimension=100)
        return radios.reports(100) | {"arrival": None}  # this counts the idle samples too

    usual = reports()
    monkeypatch.setattr("ota_radios.emulator.air.NEWS_SECONDS", 0.004)
    np.testing.assert_equal(reports(), usual)
