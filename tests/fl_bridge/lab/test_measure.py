import json

import numpy as np
import pytest

from fl_bridge import open_link
from fl_bridge.lab.phase_noise import covariance_by_lag, fit_wiener, steps
from fl_bridge.options.run import read_config
from ota_radios.emulator.imperfections import IMPERFECTIONS
from ota_radios.families import rtl_sdr
from ota_radios.profile import shipped_profile

SHAPE = 40, 4096


def fit_own(rng, own, common):
    """Fit one device's phase beside a partner's, with an offset and thermal noise on both."""
    phases = np.stack([own, np.zeros(SHAPE)]) + common + 0.4 * np.arange(SHAPE[1])
    phases += rng.normal(0, 0.015, phases.shape)
    first, second = steps(np.exp(1j * np.stack([phases[0, :, 0::2], phases[1, :, 1::2]])))
    return fit_wiener(covariance_by_lag(first, first) - covariance_by_lag(first, second), SHAPE[1])


def walk(rng, variance):
    return np.cumsum(rng.normal(0, np.sqrt(variance), SHAPE), axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("variance", [0, 1e-4])
def test_the_interval_covers_the_truth_95_times_in_100(rng, variance):
    fits = [fit_own(rng, walk(rng, variance), walk(rng, 5e-7)) for _ in range(40)]
    # Three standard errors below 95% of 40.
    assert sum(abs(fit.phase_noise - variance) <= fit.margin for fit in fits) >= 34
    assert all(fit.is_wiener for fit in fits)
    assert np.mean([fit.floor for fit in fits]) == pytest.approx(2 * 0.015**2, rel=0.02)


def test_a_locked_loop_and_a_wandering_frequency_do_not_fit(rng):
    path = walk(rng, 1e-4)
    assert not fit_own(rng, path - np.roll(path, 20, axis=1) * (np.arange(4096) >= 20), 0).is_wiener
    assert not fit_own(rng, np.cumsum(walk(rng, 1e-9), axis=1), 0).is_wiener


@pytest.fixture
def measure(ota_fl, tmp_path):
    def run(profile, *flags):
        flags = (
            "--profile",
            profile,
            "--backend",
            "emulated",
            "--out",
            tmp_path / "out",
            "--trace-rounds",
            30,
            *flags,
        )
        result = ota_fl("measure", *flags)
        assert result.status == 0, result.err
        assert "emulated radios" in result.out
        assert "exists already" in ota_fl("measure", *flags).err
        return json.loads((tmp_path / "out" / "measurement.json").read_text()), result.out

    return run


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "added"), [("four-usrps", 0.0002), ("one-b210", 0.05)])
def test_added_phase_noise_is_recovered(measure, tmp_path, profile, added):
    found, _ = measure(profile, "--phase-noise", added)
    for device in found["devices"]:
        assert device["phase_noise"] == pytest.approx(added, rel=0.15)
        assert device["is_wiener"]
    assert found["useful_symbols"] == pytest.approx(1.25 / added, rel=0.1)
    twin = read_config(tmp_path / "out" / "measured.toml")
    assert twin["phase_noise"] == pytest.approx(added, rel=0.15)


@pytest.mark.slow
def test_a_noisy_base_station_is_not_blamed_on_the_devices(measure, tmp_path):
    steady = shipped_profile("four-usrps-rtl").read_text() + "phase_jitter = 0\nwarm_up = 0"
    (tmp_path / "bench.toml").write_text(steady)
    found, said = measure(tmp_path / "bench.toml")
    per_symbol = IMPERFECTIONS[rtl_sdr.FAMILY].phase_noise ** 2 * 5e-6
    assert found["base_station"]["phase_noise"] == pytest.approx(per_symbol, rel=0.15)
    assert abs(found["mean"]["phase_noise"]) < per_symbol / 30
    assert "at least" in said
    for device in found["devices"]:  # the dongle's crystal is 50 ppm fast
        assert device["offset_hz"] == pytest.approx(-50e-6 * 915e6, abs=5)


@pytest.mark.slow
def test_a_bench_that_cannot_add_up_can_be_measured(measure, tmp_path, monkeypatch):
    monkeypatch.setattr("fl_bridge.lab.measure.BURSTS", 12)
    (tmp_path / "bench.toml").write_text(
        shipped_profile("four-usrps").read_text() + "reference_spread = 1\n"
    )
    found, _ = measure(tmp_path / "bench.toml", "--phase-noise", 0.001)
    assert np.ptp([device["offset_hz"] for device in found["devices"]]) > 100
    assert found["mean"]["phase_noise"] == pytest.approx(0.001, rel=0.15)


@pytest.mark.slow
def test_the_twin_has_the_benchs_error(measure, tmp_path, rng, monkeypatch):
    monkeypatch.setattr("fl_bridge.lab.measure.BURSTS", 16)
    assert "the Wiener model does not fit" in measure("four-usrps")[1]
    twin = read_config(tmp_path / "out" / "measured.toml")
    gradients = 0.01 * rng.standard_normal((3, 1758))
    errors = []
    for backend, options in [("numpy", twin), ("emulated", {"profile": "four-usrps"})]:
        with open_link(backend, **options) as link:
            rounds = [link.aggregate(gradients) - gradients.mean(axis=0) for _ in range(40)]
        errors.append(10 * np.log10(np.median(np.mean(np.square(rounds), axis=1))))
    assert errors[0] == pytest.approx(errors[1], abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["four-usrps", "four-usrps-free"])
def test_its_trace_has_the_benchs_gains_and_is_a_channel(measure, tmp_path, monkeypatch, profile):
    monkeypatch.setattr("fl_bridge.lab.measure.BURSTS", 4)
    measure(profile, "--trace-rounds", 60)
    with np.load(path := tmp_path / "out/trace.npz") as trace:
        powers, seconds = np.abs(trace["h"]) ** 2, trace["seconds"]
    assert (powers.shape, (np.diff(seconds) > 0).all()) == ((60, 3), True)
    assert powers.mean() == pytest.approx(1)
    changes = powers.std(axis=0) / powers.mean(axis=0)
    if profile == "four-usrps":  # cables, with its gain_spread
        assert np.ptp(10 * np.log10(powers.mean(axis=0))) == pytest.approx(10, abs=0.3)
        assert changes.max() < 0.03
    else:
        assert changes.min() > 0.3
    with open_link("numpy", channel=path, devices=3) as link:
        found = link.by_device()["mean_gain_db"]
    np.testing.assert_allclose(found, 10 * np.log10(powers.mean(axis=0)), atol=1e-3)
