import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.modem import pulse
from ota_blocks.modem.air_options import AirOptions


def root_raised_cosine(t, beta=0.35):
    """The textbook impulse response, with t in symbols."""
    top = np.sin(np.pi * t * (1 - beta)) + 4 * beta * t * np.cos(np.pi * t * (1 + beta))
    return top / (np.pi * t * (1 - (4 * beta * t) ** 2))


def one_pulse(advance):
    return pulse.shape(np.eye(256)[128], advance)


@pytest.mark.parametrize("advance", [0.3, -2.6, 11.1])
def test_a_symbol_becomes_the_textbook_pulse_that_much_earlier(advance):
    t = (np.arange(256 * 5) + advance) / 5 - 128
    np.testing.assert_allclose(one_pulse(advance), root_raised_cosine(t), atol=1e-4)


def test_the_matched_filter_returns_the_symbols():
    symbols = np.pad(np.random.default_rng(0).standard_normal(400).view(complex), 28)
    np.testing.assert_allclose(pulse.matched_filter(pulse.shape(symbols))[::5], symbols, atol=1e-9)


def test_the_matched_filter_leaves_a_fifth_of_white_noise():
    noise = np.random.default_rng(0).standard_normal(2**17).view(complex)
    assert pulse.matched_filter(noise).var() / noise.var() == pytest.approx(0.2, rel=0.03)


def test_no_symbols_can_drive_a_transmitter_to_full_scale():
    worst = max(np.abs(one_pulse(advance)[::5]).sum() for advance in np.linspace(0, 5, 21))
    assert 0.9 * pulse.OVERSHOOT < worst < pulse.OVERSHOOT
    assert worst * AirOptions.definitions()["amplitude"].kind.maximum < 1


def test_interpolation_of_a_tone_is_as_good_as_promised():
    instants = np.random.default_rng(0).uniform(2, 90, 500)
    found = pulse.interpolate(pulse.tone(0.1, 100, 0.3), instants)
    error = np.abs(found - np.exp(2j * np.pi * (0.1 * instants + 0.3))).max()
    assert 20 * np.log10(error) < -48


@given(st.integers(1, 10**8))
def test_a_fast_length_wastes_little(least):
    assert least <= pulse.fast_length(least) <= 1.25 * least
