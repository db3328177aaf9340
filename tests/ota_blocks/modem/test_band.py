"""What is heard of others, and how a round is put together between their packets."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.modem.assembly import Assembly
from ota_blocks.modem.band import FREQUENCIES, Band
from ota_blocks.modem.burst import Burst

TIME = np.arange(200_000)


def band_with(*tones):
    """Each has a frequency in cycles per sample, and a share of the time."""
    samples = np.random.default_rng(0).normal(0, 1e-3, 2 * len(TIME)).view(complex)
    for frequency, duty in tones:
        samples += 0.02 * np.exp(2j * np.pi * frequency * TIME) * (duty * len(TIME) > TIME)
    return Band.of(samples + 0.02)


def test_noise_and_a_dc_offset_are_nobody():
    assert not band_with().levels.any()


def test_a_signal_is_found_with_its_frequency_and_duty():
    band = band_with((0.3125, 0.4), (-0.125, 1))
    assert band.ours == pytest.approx(0.4, abs=0.01)
    assert set(FREQUENCIES[band.duties > 0.3]) >= {0.3125, -0.125}
    assert band.duties[np.abs(FREQUENCIES - 0.1) < 0.1].max() < 0.01


def test_the_suggested_band_is_free():
    band = band_with((0.25, 1), (-0.3, 1))
    assert -0.3 + 0.135 < 0.25 + band.quieter() < 0.25 - 0.135
    assert band_with((0.25, 1), (0.01, 1), (-0.22, 1)).quieter() is None


def test_a_neighbour_that_clips_the_receiver_is_cured_by_its_gain():
    assert "quieter at" in band_with((0.25, 1)).advice(915e6, 1e6)
    loud = 2 * np.exp(-0.2j * np.pi * TIME)
    assert "clip the receiver" in Band.of(loud.view(float).clip(-1, 1).view(complex)).advice(1, 1)


@given(st.integers(1, 40_000), st.integers(0, 99))
def test_parts_at_any_scale_add_up_to_the_round(length, seed):
    rng = np.random.default_rng(seed)
    true, assembly = rng.normal(size=length) + 1j, Assembly(length)
    for attempt in range(4):
        parts = assembly.missing_parts()
        count = sum(end - begin for begin, end in parts) or length
        burst = Burst(1, 1, 1e6, 915e6, 0.4, 50, count, parts=parts, scale=rng.uniform(0.1, 9))
        spoiled = (rng.random(-(-count // 32)) < 0.3 * (attempt < 3)).repeat(32)[:count]
        symbols = burst.scale * true[burst.picked] + 100 * spoiled
        assembly.add(burst, SimpleNamespace(symbols=symbols, spoiled=spoiled, noise=burst.scale**2))
        if not assembly.is_missing.any():
            break
    np.testing.assert_allclose(assembly.symbols, burst.scale * true)
    assert assembly.noise == pytest.approx(burst.scale**2)
