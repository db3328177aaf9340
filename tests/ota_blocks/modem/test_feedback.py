from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.modem.burst import Burst
from ota_blocks.modem.power import audible_devices, largest_scale
from ota_blocks.modem.pulse import OVERSHOOT, matched_filter, shape
from ota_blocks.modem.receiver import Reception
from ota_blocks.modem.tracker import Tracker, misalignment

BURST = Burst(1, 2, 1e6, 915e6, 0.4, 50, 879, (0, 1), 0.1)
CLEAN = Reception(
    heard=np.ones(2, bool),
    gains=np.array([1, 0.5 + 0j]),
    delays=np.zeros(2),
    offsets=np.zeros(2),
    offset_errors=np.full(2, 0.1),
    snr=np.full(2, 3000.0),
    common_offset=45e3,
    peak=0.5,
    symbols=np.zeros(879),
    noise=1e-5,
    tracking_gain=1.0,
)


def tracked(offset, first_guess):
    tracker = Tracker(2)
    tracker.update(replace(CLEAN, offsets=np.array([0, first_guess])), 5.0)
    turned = CLEAN.gains * np.exp(2j + 2j * np.pi * np.array([0, offset]) * 0.1)
    tracker.update(replace(CLEAN, gains=turned), 5.1)
    return tracker


def test_an_offset_within_the_noise_is_not_corrected():
    tracker = Tracker(2)
    tracker.update(replace(CLEAN, offsets=np.array([0, 0.15])), 5.0)
    assert not tracker.offsets.any()
    assert not tracked(0.01, 0.15).offsets.any()


@pytest.mark.parametrize("offset", [0.15, -1.7, 23.4])
def test_a_real_offset_is_refined_between_bursts_and_predicted(offset):
    tracker = tracked(offset, offset + 0.3)
    np.testing.assert_allclose(tracker.offsets, [0, offset], atol=1e-9)
    ahead = tracker.gains_at(5.25)
    assert ahead[1] / ahead[0] == pytest.approx(0.5 * np.exp(2j * np.pi * offset * 0.25))


def test_misalignment_is_the_error_that_the_sum_really_has():
    def both(**changes):
        return pytest.approx(misalignment(replace(CLEAN, **changes), BURST, CLEAN.gains), rel=0.05)

    assert both(gains=CLEAN.gains * np.exp(1j * np.array([1.1, 0.9]))) == [0.01] * 2
    seconds = np.linspace(-0.5, 0.5, 879) * 879 * 5e-6
    turning = np.mean(np.abs(np.exp(2j * np.pi * 5 * seconds) - 1) ** 2)
    assert both(offsets=np.array([0, 10.0])) == [turning] * 2
    unit = np.eye(256)[128]
    late = np.sum(np.abs(matched_filter(shape(unit, 0.2))[::5] - unit) ** 2)
    assert both(delays=np.array([0, 0.4])) == [late] * 2
    assert both(tracking_gain=0.5) == [1.0] * 2


def test_the_threshold_is_relative_to_the_mean_gain():
    gains = np.sqrt([2.97, 0.0101, 0.0099, 1.01]) * 1e-3
    assert audible_devices(gains, 0.01).tolist() == [True, True, False, True]
    assert audible_devices(np.array([1.0, 0.0]), 0).tolist() == [True, False]


@given(st.lists(st.tuples(st.floats(1e-6, 1e6), st.floats(1e-3, 1)), min_size=1, max_size=9))
def test_the_scale_is_the_largest_that_saturates_nothing(devices):
    peaks, gains = np.transpose(devices)
    scale = largest_scale(peaks, gains, 0.4)
    loads = (scale * peaks / gains).max() / 0.4, scale * peaks.sum() * OVERSHOOT / 0.9
    assert max(loads) == pytest.approx(1)
