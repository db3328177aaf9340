"""OFDM against its closed forms, and against a plain loop over the samples."""

import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.channel import ofdm
from tests.ota_blocks.channels.conftest import QUIET, assert_mean, estimates

ONE_DEVICE = {"channel": "awgn", "permutation": "original", "thermal_noise": 0}
ROOM = {"channel": "room", "subcarriers": 16, "sample_rate": 1e7, "threshold": 0} | QUIET


def one_tone(count=64):
    values = np.zeros((1, 2 * count))
    values[0, 10] = 1
    return values


@pytest.mark.parametrize("backend", ["numpy", pytest.param("sim", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("phase_noise", "leak"), [(0.0005, 0.00531), (0.02, 0.183)])
def test_phase_noise_leaks_into_the_other_subcarriers(backend, phase_noise, leak):
    lags = np.abs(np.subtract.outer(range(64), range(64)))
    due = 1 - np.exp(-phase_noise * lags / 2).mean()
    assert due == pytest.approx(leak, rel=0.005)
    link = {"subcarriers": 64, "cyclic_prefix": 16, "phase_noise": phase_noise} | ONE_DEVICE
    powers = np.abs(estimates(one_tone(), 1000, backend, **link).view(np.complex64)) ** 2
    np.testing.assert_allclose(powers.sum(axis=1), 1, rtol=1e-4)
    assert_mean(1 - powers[:, 5], due)


def test_a_frequency_offset_leaks_as_the_dirichlet_kernel():
    link = {"subcarriers": 64, "phase_noise": 0, "frequency_offset": [0.2 / 64]} | ONE_DEVICE
    found = np.abs(estimates(one_tone(), 1, **link).view(np.complex64))[0]
    apart = 5.2 - np.arange(64)
    np.testing.assert_allclose(found, np.abs(np.sinc(apart) / np.sinc(apart / 64)), atol=1e-5)


@pytest.mark.parametrize("periods", [{}, {"resync": 16}, {"block_symbols": 16}])
def test_the_unbiased_estimator_knows_the_samples_ages(periods):
    link = {"subcarriers": 8, "cyclic_prefix": 4, "phase_noise": 0.05, "estimator": "unbiased"}
    values = np.zeros((2, 60))
    values[:, 4::16] = 1  # one in each OFDM symbol, since neighbours leak on average too
    assert_mean(estimates(values, 1500, **link | periods | ONE_DEVICE)[:, 4::16], 1)


@pytest.mark.parametrize("blocks", [0, 32])
def test_delays_within_the_prefix_are_only_phase_ramps(blocks, rng, caplog):
    values, link = rng.normal(size=(3, 150)), ROOM | {"timing_offset": [0, 2, 3]}
    within, beyond = (
        estimates(values, 3, cyclic_prefix=prefix, block_symbols=blocks, **link)
        for prefix in (7, 2)
    )
    np.testing.assert_allclose(within, [values.mean(axis=0)] * 3, atol=1e-4)
    assert np.abs(beyond - within).max() > 0.1
    assert caplog.text.count("reach 7 samples, and the cyclic prefix has 2") == 1


def test_the_drawn_timing_offsets_are_recorded():
    with open_link("numpy", subcarriers=8, cyclic_prefix=3, timing_offset=3, devices=40) as link:
        found = link.by_device()["timing_offset"]
    assert set(found) == {0, 1, 2, 3}
    np.testing.assert_array_equal(found, ofdm.timing_offsets(3, 40, seed=0))


def test_echoes_and_offsets_are_those_of_a_plain_convolution(rng):
    grid, delays, timing = ofdm.Grid(10, 4, 1), np.array([0, 1, 3]), np.array([2, 0])
    symbols = rng.normal(size=(2, 20)).view(complex)
    taps = rng.normal(size=(2, 3, 3, 2)).view(complex)
    due = np.zeros((3, 15), complex)
    for device in range(2):
        bodies = [np.fft.ifft(x) * 2 for x in np.append(symbols[device], [0, 0]).reshape(3, 4)]
        stream = np.concatenate([[body[-1], *body] for body in bodies])
        for antenna in range(3):
            impulse = np.zeros(6, complex)
            impulse[delays + timing[device]] = taps[device, antenna, :, 0]
            due[antenna] += np.convolve(stream, impulse)[:15]
    due = (np.fft.fft(due.reshape(3, 3, 5)[..., 1:]) / 2).reshape(3, 12)[:, :10]
    found = ofdm.received(ofdm.modulated(symbols, grid), taps, delays, timing, grid)
    np.testing.assert_allclose(found, due, atol=1e-5)


def test_noise_and_csi_error_have_their_variance_on_each_subcarrier():
    link = {"subcarriers": 16, "cyclic_prefix": 4, "phase_noise": 0}
    noise = estimates(np.zeros((1, 32)), 500, **link | ONE_DEVICE | {"thermal_noise": 0.2})
    assert_mean(noise**2, 0.1)
    pilots = f"{__file__.replace('test_ofdm', 'pilots')}:Pilots"
    ones, room = np.tile([1.0, 0], (1, 16)), ROOM | link | {"scheme": pilots}
    true, known = (estimates(ones, 500, csi_error=e, **room) for e in (0.2, 0))
    assert_mean((true - known) ** 2, 0.1)


@pytest.mark.parametrize(
    ("options", "symbols", "pilots"),
    [
        ({}, 14 * 80, 20 * 80),
        ({"resync": 320}, (14 + 2 * 20) * 80, 20 * 80),
        ({"block_symbols": 640}, 14 * 80, 2 * 20 * 80),
        ({"scheme": "energy", "knowledge": "mean"}, 55 * 80, 0),
        ({"carry": "auto", "phase_noise": 0.005, "permutation": "original"}, 3 * 80, 20 * 80),
    ],
)
def test_prefixes_and_pilots_count_as_airtime(options, symbols, pilots):
    with open_link("numpy", subcarriers=64, cyclic_prefix=16, **options) as link:
        link.aggregate(np.ones((10, 1758)))
    assert (link.report["symbols"], link.report["pilots"]) == (symbols, pilots)


def test_carry_keeps_what_a_faded_subcarrier_held(rng):
    values = rng.normal(size=(3, 70))
    link = ROOM | {"threshold": 0.7, "carry": 24, "permutation": "original", "cyclic_prefix": 4}
    with open_link("numpy", devices=3, dimension=70, **link) as link:
        total = link.aggregate(values) + sum(link.aggregate(0 * values) for _ in range(60))
    np.testing.assert_allclose(total, values.mean(axis=0), atol=1e-4)
