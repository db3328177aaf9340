import numpy as np
import pytest

from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.droop import Resampler, droop
from ota_blocks.modem.transmitter import modulate


@pytest.mark.parametrize(("half_bands", "ratio"), [(1, 25), (2, 25), (2, 4), (3, 1)])
def test_the_droop_is_that_of_four_running_sums_at_the_master_clock(half_bands, ratio):
    taps = np.ones(1)
    for _ in range(4):
        taps = np.convolve(taps, np.ones(ratio))
    frequencies = np.array([0.25, -0.3, 0.0, 0.115, 0.385])
    per_tick = frequencies / (ratio << half_bands)
    gains = np.abs(np.exp(2j * np.pi * np.outer(per_tick, np.arange(len(taps)))) @ taps)
    np.testing.assert_allclose(droop([Resampler(half_bands, ratio)], frequencies), gains / gains[0])


def test_the_steepest_equaliser_keeps_the_largest_amplitude_below_full_scale():
    burst = Burst(1, 1, 2e6, 915e6, 0.4, 50)
    steepest = (Resampler(1, 127),) * 2
    for delay in np.linspace(0, 1, 6):
        pulse = modulate(burst, np.eye(burst.length)[400], delay=delay, resamplers=steepest)
        overshoot = np.abs(pulse).reshape(-1, 5).sum(axis=0).max()
        assert overshoot * AirOptions.definitions()["amplitude"].kind.maximum < 1
