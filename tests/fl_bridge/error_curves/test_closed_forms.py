"""What ``mse`` measures, against closed forms. An interval here is about two standard errors."""

import numpy as np
import pytest
from scipy.special import exp1

from fl_bridge import open_link
from fl_bridge.error_curves.figures import figures_of
from fl_bridge.error_curves.settling import is_settled
from fl_bridge.error_curves.trial import run_trial
from fl_bridge.error_curves.values import gaussian, set_count


def trial(rounds=1000, correlation=0.0, backend="numpy", **options):
    options = {"devices": 10, "dimension": 256, "phase_noise": 0, "seed": 0} | options
    sets = gaussian(rounds, options["devices"], options["dimension"], correlation, options["seed"])
    with open_link(backend, **options) as link:
        return run_trial(link, sets, rounds, lambda _: None)


def measured(**options):
    return figures_of([trial(**options)], delays_values=False)


def assert_meets(found, name, wanted, resolves):
    margin = found[f"{name}_high"] - found[name]
    assert abs(found[name] - wanted) <= 2 * margin < resolves


@pytest.mark.parametrize(
    ("backend", "snr", "correlation"), [("numpy", 0, 0), ("numpy", 10, 0.8), ("sim", 5, 0.3)]
)
def test_inversion(backend, snr, correlation):
    """Devices are heard with the chance p, and inverting costs E₁(t) times the power."""
    found = measured(backend=backend, snr=snr, correlation=correlation, threshold=0.2)
    heard, signal = np.exp(-0.2), 10 + 90 * correlation
    nmse = (10 * (1 / heard - 1) + exp1(0.2) / (10 ** (snr / 10) * heard**2)) / signal
    assert_meets(found, "nmse_db", 10 * np.log10(nmse), resolves=0.8)
    assert_meets(found, "variance", nmse, resolves=0.2 * nmse)
    assert_meets(found, "bias", 0, resolves=0.06 * nmse)
    assert_meets(found, "power", (power := 2e-8 * 10 ** (snr / 10)), resolves=0.06 * power)
    assert found["airtime"] == found["airtime_high"] == 128 + 20


@pytest.mark.parametrize(("devices", "snr", "sum_mse"), [(10, 0, 2.35), (20, 10, 1.10)])
def test_power_control(devices, snr, sum_mse):
    found = measured(scheme="power-control", devices=devices, snr=snr, dimension=1000)
    assert_meets(found, "nmse_db", 10 * np.log10(sum_mse / devices), resolves=0.5)
    assert 10 ** (found["nmse_db"] / 10) == pytest.approx(found["bias"] + found["variance"], 1e-4)


@pytest.mark.parametrize("rounds", [50, 1000])
def test_phase_noise_has_its_bias_and_variance(rounds):
    """Symbol s keeps exp(−s σe²/2) of its size on average, and all of its power."""
    kept = np.exp(-0.02 * np.arange(128) / 2)
    found = measured(rounds=rounds, phase_noise=0.02, permutation="original", threshold=0)
    assert_meets(found, "bias", np.mean((1 - kept) ** 2), resolves=0.12)
    assert_meets(found, "variance", np.mean(1 - kept**2), resolves=0.15)


def test_an_interval_holds_the_truth_19_times_in_20():
    trials = [trial(40, dimension=8, snr=0, threshold=0.5, seed=seed) for seed in range(200)]
    truth = 10 * np.log10(np.exp(0.5) - 1 + exp1(0.5) * np.e / 10)
    for size in (1, 5):  # over the batches of one seed, and over seeds
        found = [figures_of(trials[n : n + size], False) for n in range(0, 200, size)]
        held = np.mean([each["nmse_db_low"] < truth < each["nmse_db_high"] for each in found])
        assert abs(held - 0.95) < 3 * np.sqrt(0.95 * 0.05 / len(found))
        assert held < 1 or size > 1


@pytest.mark.parametrize(
    ("options", "unsettled"),
    [
        ({"threshold": 0, "snr": 10, "power_rule": "budget"}, ["nmse"]),
        ({"threshold": 0}, ["power"]),
        ({"scheme": "beamforming", "snr": 10}, ["nmse"]),
        ({"threshold": 0.01, "snr": 40}, []),
        ({"scheme": "power-control", "snr": 20}, []),
    ],
    ids=str,
)
def test_a_mean_that_does_not_settle_is_told(options, unsettled):
    assert trial(dimension=16, **options).unsettled == unsettled


def test_heavy_tails_are_told_from_light_ones(rng):
    fades = rng.exponential(size=(200, 2000))
    assert np.mean([*map(is_settled, 1 / fades)]) < 0.03
    assert all(map(is_settled, fades))
    assert all(map(is_settled, 1e-6 * fades + (fades < 0.03)))  # rare rounds that are all alike
    assert is_settled(np.zeros(40))


def test_gaussian_values_have_their_correlation():
    values = gaussian(2000, 3, 501, 0.3, 0)
    assert values.shape == (200, 3, 501)
    covariance = np.cov(values.transpose(1, 0, 2).reshape(3, -1))
    np.testing.assert_allclose(covariance, 0.3 + 0.7 * np.eye(3), atol=0.02)
    assert [set_count(n, size) for n, size in [(40, 1), (999, 1), (10**6, 10**7)]] == [20, 80, 20]
