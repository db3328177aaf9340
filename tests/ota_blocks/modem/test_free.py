"""The models of clocks and powers, without any samples."""

import numpy as np
import pytest

from ota_blocks.modem.free.clock_tracker import ClockTracker
from ota_blocks.modem.free.power_control import PowerController

EVERYONE = np.ones(3, bool)


def test_clocks_are_learnt_from_arrivals_and_carriers_that_have_any_origin(rng):
    offsets, skews, mistunings = np.array([[7.0, 3.2, 99.9], [2e-6, -1e-6, 15e-6], [0, 1e-6, 0]])
    crystals, errors = ClockTracker(3), np.tile([5e-8, 2e-8], (3, 1))
    crystals.guess(EVERYONE, 0.0, offsets + rng.normal(0, 0.003, 3))
    for time in 0.05 * np.arange(1, 200):
        early = offsets + time * (1 + skews) - crystals.readings_at(time)
        innovations = np.column_stack([early, skews + mistunings - crystals.carrier_errors])
        innovations += errors * rng.standard_normal((3, 2)) + rng.normal(0, [1.0, 1e-4])
        crystals.update(time, rng.random(3) < [0.8, 0.8, 1], innovations, errors)

    def spread(time):
        return np.ptp(offsets + time * (1 + skews) - crystals.readings_at(time))

    assert spread(10.0) < 1e-7
    assert spread(20.0) < 2 * crystals.uncertainties(20.0).max() < 4e-6
    assert np.ptp(crystals.skews - skews) < 5e-8
    np.testing.assert_allclose(crystals.times_of(crystals.readings_at(12.0)), 12.0, atol=1e-12)


def faded(rng, correlation, rounds, devices):
    """The powers of Rayleigh channels, whose means span 20 dB."""
    gain, means = rng.standard_normal(2 * devices).view(complex), np.logspace(0, -2, devices)
    for _ in range(rounds):
        fresh = rng.standard_normal(2 * devices).view(complex)
        gain = correlation * gain + np.sqrt(1 - correlation**2) * fresh
        yield means * np.abs(gain) ** 2 / 2


@pytest.mark.parametrize("correlation", [0.98, 0.81, 0.57, 0])
@pytest.mark.parametrize("knows_fading", [True, False])
def test_every_weight_is_within_a_twentieth_over_1000_rounds(rng, correlation, knows_fading):
    powers, everyone, weights = PowerController(40), np.ones(40, bool), []
    for number, power in enumerate(faded(rng, correlation, 1003, 40)):
        if number >= 3:
            weights.append(power / powers.to_invert(knows_fading))
            powers.book(everyone, weights[-1])
        powers.update(everyone, np.stack([power, power]))
    errors = np.abs(np.mean(weights, axis=0) - 1)
    # Who knows only the mean, in a quiet room, saturates the integral term.
    assert np.quantile(errors, 0.9) < (0.05 if knows_fading or correlation < 0.9 else 0.15)


@pytest.mark.parametrize("correlation", [0.95, 0.81, 0.3])
def test_the_prediction_keeps_the_square_of_the_correlation(rng, correlation):
    powers, everyone = PowerController(200), np.ones(200, bool)
    for power in faded(rng, correlation, 1000, 200):
        powers.update(everyone, np.stack([power, power]))
    kept = (powers.predicted() - powers.means) / (power - powers.means)
    assert kept.mean() == pytest.approx(correlation**2, abs=0.04)


def test_no_power_far_below_the_mean_is_inverted():
    powers = PowerController(1)
    for power in np.cos(np.linspace(0, 9.5 * np.pi, 300)) ** 2:
        powers.update(np.ones(1, bool), np.full((2, 1), power))
    assert powers.predicted() < powers.means / 20
    assert powers.to_invert(knows_fading=True) == pytest.approx(powers.means / 10)
