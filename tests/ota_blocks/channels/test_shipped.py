"""The shipped channels against their closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from fl_bridge import open_link
from ota_blocks.channel.model import fading
from ota_blocks.channels import make_channel
from ota_blocks.channels.room import DELAYS, POWERS
from tests.ota_blocks.channels.conftest import QUIET, assert_mean, estimates, gains_of, soundings

BACKENDS = ["numpy", pytest.param("sim", marks=pytest.mark.slow)]


def heard_gains(rounds, backend, devices=8, **options):
    """Return (rounds, K) gains as a link shows them, by a scheme that sends plain pilots."""
    pilots = np.zeros((devices, 2 * devices))
    pilots[range(devices), range(0, 2 * devices, 2)] = devices
    options |= {"scheme": f"{__file__.replace('test_shipped', 'pilots')}:Pilots"}
    found = estimates(pilots, rounds, backend, permutation="original", **QUIET, **options)
    return found.view(np.complex64)


def test_the_papers_draws_stay_under_a_path_loss():
    losses = np.array([0, 10, 20])
    found = gains_of(3, devices=3, blocks=2, path_loss=losses, fading_power=2, seed=5)
    due = [fading(5, n, 3, 2, 2.0) * 10 ** (-losses[:, None] / 20) for n in range(3)]
    np.testing.assert_allclose(found, due, rtol=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_rician_channel_has_its_factor_and_each_device_its_mean_gain(backend):
    gains = heard_gains(1500, backend, channel="rician", k_factor=3, spread=21, fading_power=2)
    gains = gains / np.sqrt(2 * 10 ** (-0.3 * np.arange(8)))
    assert_mean(np.abs(gains) ** 2, 1)
    direct = gains.mean(axis=0)
    assert np.abs(direct) ** 2 == pytest.approx(3 / 4, abs=4.5 * np.sqrt(3 / 8 / 1500))
    assert_mean(np.abs(gains - direct) ** 2, 1 / 4)
    assert np.ptp(np.angle(direct)) > 2


@pytest.mark.parametrize("backend", BACKENDS)
def test_fading_lasts_as_jakes_says(backend):
    gains = heard_gains(1000, backend, devices=30, doppler=0.05)
    for lag in (0, 2, 5, 8, 12, 20):
        by_device = (gains[lag:] * gains[: len(gains) - lag].conj()).mean(axis=0)
        assert_mean(by_device, special.j0(2 * np.pi * 0.05 * lag))


def test_moving_gains_are_rayleighs_and_move_within_a_round_too():
    gains = gains_of(1, devices=4000, blocks=4, doppler=0.6)[0]
    assert stats.kstest(np.abs(gains[:, 0]) ** 2, "expon").pvalue > 0.001
    assert_mean((gains[:, 1] * gains[:, 0].conj()).real, special.j0(2 * np.pi * 0.6 / 4))


def test_awgn_does_not_fade():
    np.testing.assert_allclose(heard_gains(2, "numpy", channel="awgn", path_loss=20), 0.1, 1e-6)


@pytest.mark.parametrize("doppler", [None, 0.1])
def test_the_room_has_the_emulators_echoes(doppler):
    options = {"channel": "room", "subcarriers": 64, "devices": 600, "doppler": doppler}
    now, later = gains_of(2, **options)
    for apart in (0, 4, 16):
        taps = np.rint(DELAYS * 20e6)
        due = np.sum(POWERS * np.exp(-2j * np.pi * taps * apart / 64))
        assert_mean(now[:, apart] * now[:, 0].conj(), due)
    lasting = 0 if doppler is None else np.exp(-2 * np.pi * doppler / 3)
    assert_mean(later[:, 0] * now[:, 0].conj(), lasting)


@pytest.mark.parametrize(
    ("options", "due"),
    [
        ({"channel": make_channel("rician", k_factor=2)}, stats.ncx2.sf(0.3 * 6, 2, 4)),
        ({"channel": "room"}, np.exp(-0.3)),
        ({"channel": "awgn"}, 1),
        ({"antennas": 3, "scheme": "energy"}, stats.gamma.sf(0.3 * 3, 3)),
        ({"spread": 30, "fading_power": 2}, np.exp(-0.15)),
    ],
)
def test_the_chance_of_being_heard_is_each_channels_own(options, due):
    found = soundings(300, threshold=0.3, **options)
    assert found[0].chance == pytest.approx(due, abs=4.5 * 0.5 / 2**9)
    assert_mean([csi.usable.mean() for csi in found], due)


def test_a_cell_spreads_its_devices_evenly_with_log_normal_shadows():
    options = {"devices": 4000, "cell_radius": 200, "path_loss_exponent": 3.5, "dimension": 1}
    with open_link("numpy", **options, shadowing=6) as link:
        found = link.by_device()
    radii = np.hypot(found["x"], found["y"])
    assert stats.kstest((radii / 200) ** 2, "uniform").pvalue > 0.001
    assert (
        stats.kstest(np.arctan2(found["y"], found["x"]), "uniform", (-np.pi, 2 * np.pi)).pvalue
        > 0.001
    )
    shadows = found["path_loss_db"] - 35 * np.log10(np.maximum(radii, 1))
    assert stats.kstest(shadows, "norm", (0, 6)).pvalue > 0.001
    np.testing.assert_allclose(found["mean_gain_db"], -found["path_loss_db"], atol=1e-6)
    with open_link("numpy", **options, seed=1) as link:
        assert link.by_device()["x"][0] != found["x"][0]
