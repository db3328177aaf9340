import numpy as np
import pytest
from scipy import stats

from ota_blocks.channel import model as channel
from ota_blocks.channel.layout import airtime, symbol_ages
from ota_blocks.core.randomness import complex_normal, generator
from ota_blocks.physics.theory import moments
from ota_blocks.schemes.coherent import symbol_gains


def test_normal_variates_are_normal_and_independent():
    values = complex_normal(generator(0, 0, "test"), (200_000,), 8.0)
    for part in (values.real, values.imag):
        assert stats.kstest(part, stats.norm(scale=2).cdf).pvalue > 0.001
    limit = 4 / np.sqrt(len(values))
    assert abs(np.corrcoef(values.real**2, values.imag**2)[0, 1]) < limit
    assert abs(np.corrcoef(values.real[1:], values.real[:-1])[0, 1]) < limit


def test_streams_differ_in_seed_round_and_purpose():
    keys = [(1, 11, "a"), (11, 1, "a"), (1, 11, "b"), (1, 1, "1 a")]
    assert len({generator(*key).integers(2**62) for key in keys}) == len(keys)


def test_fading_is_rayleigh_and_a_device_keeps_its_own():
    gains = np.array([channel.fading(3, n, 4, 1, 2.5) for n in range(2000)])
    assert stats.kstest(np.abs(gains.ravel()) ** 2, stats.expon(scale=2.5).cdf).pvalue > 0.001
    np.testing.assert_allclose(channel.fading(3, 7, 2, 1, 2.5), gains[7, :2], rtol=1e-6)


@pytest.mark.parametrize("resync", [0, 7])
def test_phase_variance_grows_with_the_symbols_since_the_measurement(resync):
    ages, devices = symbol_ages(20, resync=resync), 20_001
    phase = channel.wiener_phase(0, 0, devices, ages, 0.02)
    np.testing.assert_allclose(phase.var(axis=0), 0.02 * ages, rtol=4 * np.sqrt(2 / devices))
    assert abs(np.corrcoef(phase[0:-1:2, -1], phase[1::2, -1])[0, 1]) < 4 / np.sqrt(devices / 2)


def test_ages_restart_at_blocks_and_resyncs_which_cost_airtime():
    assert symbol_ages(8, block_symbols=5, resync=2).tolist() == [0, 1, 0, 1, 0, 0, 1, 0]
    assert airtime(879, 10) == airtime(879, 10, block_symbols=100) == 879
    assert airtime(879, 10, resync=32) == 879 + 27 * 20


def test_the_weighted_estimator_keeps_the_mean_step():
    coherence = channel.coherence(np.arange(879), 0.02)
    gains = symbol_gains("weighted", coherence, 0.8)
    assert np.mean(gains * 0.8 * coherence) == pytest.approx(1)
    assert gains[100] / gains[0] == pytest.approx(np.exp(-1))


def test_the_unbiased_variance_is_the_papers_equation(rng):
    g, t, h, e, w = rng.normal(size=(3, 12)), 0.4, 1.5, 0.07, 0.3
    found = moments(
        g, estimator="unbiased", threshold=t, fading_power=h, phase_noise=e, thermal_noise=w
    )
    np.testing.assert_allclose(found.mean, g.mean(axis=0))
    for d in range(0, 12, 2):
        own = 1 + np.exp(-d * e) - 2 * np.exp(-t / h - d * e / 2)
        terms = np.sum(own * g[:, d] ** 2 + (1 - np.exp(-d * e)) * g[:, d + 1] ** 2)
        noise = np.exp(t / h + d * e / 4) ** 2 * w
        assert found.variance[d] == pytest.approx((np.exp(t / h + d * e / 2) * terms + noise) / 18)
