"""The field's baselines against published values and closed forms, also through GNU Radio."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fl_bridge import open_link
from ota_blocks.schemes.beamforming import best_combiner
from ota_blocks.schemes.power_control import best_level
from tests.ota_blocks.schemes.test_shipped import COLUMN, assert_mean, draws

BACKENDS = pytest.mark.parametrize("backend", ["numpy", "sim"])
FOUR_GAINS = np.array([0.1, 0.3, 0.6, 1])


@pytest.fixture
def fixed(tmp_path):
    """Return the options of a channel that always has these (K,) or (K, N) gains, and of P = 1."""

    def options(gains, noise):
        np.savez(tmp_path / "gains.npz", h=np.array([gains] * 9, complex))
        channel = {"channel": str(tmp_path / "gains.npz"), "devices": len(gains)}
        return channel | {"thermal_noise": noise, "snr": -10 * np.log10(noise), "phase_noise": 0}

    return options


def independent(rng, powers, symbols):
    """Values whose symbols have exactly these powers."""
    return rng.choice([-1, 1], (len(powers), 2 * symbols)) * np.sqrt(np.c_[powers] / 2)


def squared_errors(link, values, senders=slice(None)):
    """Of the sum, for each symbol."""
    errors = len(values[senders]) * link.aggregate(values) - values[senders].sum(axis=0)
    return np.square(errors).reshape(-1, 2).sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("backend", "noise", "eta", "at_full_power", "mse"),
    [
        ("numpy", 0.01, 0.121, 1, 0.090909),
        ("sim", 0.1, 0.334936, 2, 0.507180),
        ("numpy", 1, 1.292745, 4, 1.679357),
    ],
)
def test_power_control_meets_its_table(fixed, rng, backend, noise, eta, at_full_power, mse):
    assert best_level(np.sqrt(FOUR_GAINS[::-1]), np.ones(4), noise) ** 2 == pytest.approx(eta, 2e-6)
    options = fixed(np.sqrt(FOUR_GAINS) * np.exp(1j * np.arange(4)), noise)
    with open_link(backend, scheme="power-control", dimension=100_000, **options) as link:
        errors = squared_errors(link, independent(rng, np.ones(4), 50_000))
        powers = link.by_device()["power"]
    assert_mean(errors, mse, resolves=0.02 * mse)
    np.testing.assert_allclose(powers, np.minimum(1, eta / FOUR_GAINS), rtol=1e-4)
    assert np.isclose(powers, 1, rtol=1e-4).sum() == at_full_power


@given(
    st.lists(st.tuples(st.floats(0.01, 10), st.floats(0.01, 10)), min_size=1, max_size=8),
    st.floats(0, 10),
)
def test_no_level_on_a_grid_has_a_smaller_mse(devices, noise):
    reaches, powers = np.transpose(devices)
    levels = np.append(np.geomspace(1e-3, 1e6, 2000), best_level(reaches, powers, noise))
    mse = np.square(np.minimum(reaches / levels[:, None], 1) - 1) @ powers + noise / levels**2
    assert mse[-1] <= mse.min() * (1 + 1e-9) + 1e-12


def test_power_control_counts_the_size_of_each_devices_values(fixed, rng):
    """The table's second row again: a reach falls with the root of the symbols' power."""
    options = fixed(np.sqrt(FOUR_GAINS), 0.1)
    with open_link("numpy", scheme="power-control", dimension=40_000, **options) as link:
        errors = squared_errors(link, independent(rng, np.full(4, 9), 20_000))
        assert_mean(errors, 9 * 0.507180, resolves=0.15)
    with open_link("numpy", scheme="power-control", dimension=40, **options) as link:
        link.aggregate(independent(rng, [0.01, 0, 0.01, 100], 20))
        assert np.isclose(link.by_device()["power"], 1).tolist() == [False, False, False, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("devices", "means"), [(10, (2.35, 0.755, 0.205)), (20, (3.41, 1.10, 0.314))]
)
def test_power_control_has_the_known_mean_mse_on_rayleigh_fading(rng, devices, means):
    for snr, mean in zip((0, 10, 20), means, strict=True):
        options = {"devices": devices, "dimension": 128, "snr": snr, "phase_noise": 0}
        with open_link("numpy", scheme="power-control", **options) as link:
            rounds = (independent(rng, np.ones(devices), 64) for _ in range(800))
            errors = np.array([squared_errors(link, values)[:, 0] for values in rounds])
        assert_mean(errors, mean, resolves=0.18 * mean)


@pytest.mark.slow
@pytest.mark.parametrize(("antennas", "median"), [(2, 7.1), (4, 2.8), (8, -0.3), (16, -2.9)])
def test_the_combiner_reaches_the_known_medians(rng, antennas, median):
    channels = rng.normal(size=(400, 20, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    combiners = np.array([best_combiner(gains, rng) for gains in channels])
    np.testing.assert_allclose(np.linalg.norm(combiners, axis=1), 1)
    weakest = np.abs(np.einsum("rkn,rn->rk", channels, combiners.conj())).min(axis=1)
    assert np.median(-20 * np.log10(weakest)) == pytest.approx(median, abs=0.3)


def orthogonal(squared_norms):
    """Then the best combiner has the MSE σ²/P Σ p_k/‖h_k‖²."""
    return np.sqrt(np.c_[squared_norms]) * np.fft.fft(np.eye(4), norm="ortho")


@BACKENDS
def test_beamforming_has_the_least_mse_for_orthogonal_channels(fixed, rng, backend):
    powers, options = np.array([4, 1, 0.25, 9]), fixed(orthogonal(FOUR_GAINS), 0.1)
    with open_link(backend, scheme="beamforming", antennas=4, dimension=20_000, **options) as link:
        errors = squared_errors(link, independent(rng, powers, 10_000))
        assert max(link.by_device()["power"]) == pytest.approx(1, 1e-4)
    least = 0.1 * np.sum(powers / FOUR_GAINS)
    assert 0.96 < errors.mean() / least < 1.12  # four standard errors, and 0.3 dB for the climb


@pytest.mark.parametrize(("max_mse", "dropped"), [(2, 0), (1.5, 1), (0.5, 2), (0.2, 3)])
def test_beamforming_drops_the_weakest_until_the_mse_is_met(fixed, rng, max_mse, dropped):
    """From all four devices down to one, the least MSE is 1.6, 0.6, 0.27 and 0.1."""
    options = fixed(orthogonal(FOUR_GAINS), 0.1) | {"antennas": 4, "max_mse": max_mse}
    with open_link("numpy", scheme="beamforming", dimension=2000, **options) as link:
        errors = squared_errors(link, independent(rng, np.ones(4), 1000), slice(dropped, None))
        assert list(link.by_device()["share_of_rounds"]) == [0] * dropped + [1] * (4 - dropped)
        assert link.takes_weights and not link.is_unbiased
    assert errors.mean() < max_mse


def test_an_mse_that_no_device_meets_gets_a_warning(caplog):
    found = draws("numpy", COLUMN, 50, scheme="beamforming", snr=0, max_mse=1e-3)
    assert not found.any()
    assert "has chosen no device" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "antennas", "snr", "spread"), [("sim", 8, 0, 0), ("numpy", 32, 5, 10)]
)
def test_blind_has_the_mean_and_variance_of_its_closed_form(backend, antennas, snr, spread):
    options = {"antennas": antennas, "snr": snr, "spread": spread, "phase_noise": 0}
    found = draws(backend, COLUMN, 2000, 10, scheme="blind", **options)
    powers, gains = 2 * COLUMN**2, 10 ** (-np.linspace(0, spread, 5) / 10)
    error, noise = np.array([1 / gains.min(), max(powers / gains)]) / 10 ** (snr / 10)
    variance = (5 + error) * (powers.sum() + noise) / (antennas * 25)
    assert_mean(found, 0.4, resolves=0.05)
    assert_mean(2 * (found - 0.4) ** 2, variance, resolves=0.12 * variance)


def test_blind_warns_of_a_line_of_sight(caplog):
    (found,) = draws("numpy", COLUMN, 1, scheme="blind", channel="awgn", antennas=2, phase_noise=0)
    np.testing.assert_allclose(found, 5 * 0.4, rtol=0.01)
    assert "on awgn is 5 times too large" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "spread"), [("sim", None), ("numpy", 10)])
def test_gbma_has_the_mean_and_variance_of_its_closed_form(backend, spread):
    found = draws(backend, COLUMN, 2000, 10, scheme="gbma", snr=3, spread=spread, phase_noise=0)
    powers, gains = 2 * COLUMN**2, 10 ** (-np.linspace(0, spread or 0, 5) / 10)
    noise = max(powers / (np.pi / 4 * gains)) / 10**0.3
    variance = ((4 / np.pi - 1) * powers.sum() + noise) / 25
    assert_mean(found, 0.4, resolves=0.04)
    assert_mean(2 * (found - 0.4) ** 2, variance, resolves=0.1 * variance)


def test_gbma_divides_by_the_mean_magnitude_of_any_channel():
    """Rayleigh's would be 9% off."""
    options = {"channel": "rician", "k_factor": 8, "fading_power": 4, "spread": 6, "phase_noise": 0}
    assert_mean(draws("numpy", np.ones(5), 300, scheme="gbma", **options), 1, resolves=0.03)


def ncairfl_rounds(backend, gradients, **options):
    """Return the estimates, and the sums of what the devices' memories hold after each round."""
    _, devices, dimension = gradients.shape
    estimates, kept = [], []
    with open_link(
        backend, scheme="ncairfl", devices=devices, dimension=dimension, **options
    ) as link:
        for values in gradients:
            estimates.append(link.aggregate(values))
            kept.append(link.state_dict()["state.memory.unsent"].sum(axis=0))
    assert link.report["symbols"] == dimension
    return np.array(estimates), np.array(kept)


def test_what_ncairfl_has_sent_and_what_it_keeps_add_up_to_the_gradients(rng):
    gradients, options = rng.normal(size=(30, 1, 200)), {"channel": "awgn", "thermal_noise": 0}
    estimates, kept = ncairfl_rounds("numpy", gradients, **options)
    np.testing.assert_allclose(
        estimates.cumsum(axis=0) + kept, gradients[:, 0].cumsum(axis=0), atol=1e-4
    )
    assert not (estimates * kept).any()
    assert np.mean(kept != 0) == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "antennas"), [("sim", 1), ("numpy", 4)])
def test_ncairfl_has_the_moments_of_an_exponential_energy(rng, backend, antennas):
    """For the sent energies' sum S, each antenna's energy has the mean and deviation S + σ²."""
    gradients = rng.normal(0.3, 1, size=(400, 10, 100))
    options = {"thermal_noise": 4, "spread": 10, "phase_noise": 2.5, "antennas": antennas}
    estimates, kept = ncairfl_rounds(backend, gradients, **options)
    sent = gradients.sum(axis=1) - np.diff(kept, axis=0, prepend=0)
    errors = (10 * estimates - sent) * np.sign(sent) / (np.abs(sent) + 4)
    errors = np.where(np.abs(sent) > 1e-3, errors, np.nan)  # where nothing is sent, s is unknown
    assert_mean(np.nanmean(errors, axis=1, keepdims=True), 0, resolves=0.07)
    variances = np.nanmean(errors**2, axis=1, keepdims=True)
    assert_mean(variances, 1 / antennas, resolves=0.2 / antennas)


def test_gbma_makes_up_for_outages_once_and_warns_of_unequal_ones(tmp_path, caplog):
    gains = np.ones((50, 5), complex)
    gains[::2, 1] = 0
    np.savez(tmp_path / "h.npz", h=gains)
    options = {"scheme": "gbma", "channel": str(tmp_path / "h.npz"), "phase_noise": 0}
    np.testing.assert_allclose(draws("numpy", np.ones(5), 4, **options), 1, rtol=0.01)
    assert "gains are 0 in 0% to 50% of the rounds" in caplog.text
