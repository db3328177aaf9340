from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.modem.burst import Burst
from ota_blocks.modem.power import audible_devices, largest_scale
from ota_blocks.modem.pulse import OVERSHOOT, matched_filter, shape
from ota_blocks.modem.reception import Reception
from ota_blocks.modem.tracker import Tracker, misalignment

BURST = Burst(1, 2, 1e6, 915e6, 0.4, 50, 879, (0, 1), 0.1)
CLEAN = Reception(
    heard=np.ones(2, bool),
    gains=np.array([1, 0.5 + 0j]),
    delays=np.zeros(2),
    offsets=np.zeros(2),
    offset_errors=np.full(2, 0.1),
    spans=np.full(2, 0.004),
    snr=np.full(2, 3000.0),
    common_offset=45e3,
    peak=0.5,
    symbols=np.zeros(879),
    noise=1e-5,
    tracking_gain=1.0,
    spurs=None,
    slot_powers=None,
    slot_delays=None,
    spoiled=np.zeros(879, bool),
)
TIMES = 5 + np.cumsum([0, 0.1, 0.123, *[0.1] * 27])


def tracked(phases, offset=0.0, rough_error=0.0):
    """Yield a tracker after each burst, in which device 1 has that phase besides its offset's."""
    tracker = Tracker(2)
    for time, phase in zip(TIMES, phases, strict=False):
        turns = np.array([0, offset * time + phase / (2 * np.pi)]) - tracker.turns_until(time)
        gains = CLEAN.gains * np.exp(2j * np.pi * (turns + time**2))  # the last is common to both
        rough = np.array([0, offset + rough_error]) - tracker.offsets
        tracker.update(replace(CLEAN, gains=gains, offsets=rough), time)
        yield tracker


def phase_of(tracker):
    return np.angle(tracker.gains[1] / tracker.gains[0])


@pytest.mark.parametrize("offset", [0.4, -1.7, 10.0, 23.4])
@pytest.mark.parametrize("rough_error", [-8, 0, 8])
def test_a_real_offset_is_found_among_its_aliases_and_predicted(offset, rough_error):
    for count in (3, 30):
        *_, tracker = tracked(np.zeros(count), offset, rough_error)
        np.testing.assert_allclose(tracker.offsets, [0, offset], atol=1e-9)
        predicted = phase_of(tracker) + 2 * np.pi * tracker.turns_until(9.0)[1]
        assert np.exp(1j * predicted) == pytest.approx(np.exp(2j * np.pi * offset * 9))


def test_jitter_is_averaged_away_and_not_taken_for_a_frequency(rng):
    jitter, offsets, errors = 0.08, [], []
    for _ in range(60):
        for tracker in tracked(rng.normal(0, jitter, 30), rough_error=rng.normal(0, 5)):
            offsets.append(tracker.offsets[1])
        errors.append(phase_of(tracker))
    assert np.mean(np.array(offsets) != 0) < 0.02
    # The mean of 16 has a quarter of the jitter, and the last burst alone all of it.
    assert np.sqrt(np.mean(np.square(errors))) < 0.4 * jitter


def test_a_slow_wander_is_followed():
    wander = 0.3 * np.cos(np.arange(30) / 2.4)
    errors = [phase_of(t) - phase for t, phase in zip(tracked(wander), wander, strict=True)]
    assert np.abs(errors[10:]).max() < 0.1


@pytest.mark.parametrize(("later", "moved"), [(2.1, 0), (4.0, 2)])
def test_an_offset_that_has_moved_is_noticed(later, moved):
    *_, before = tracked(np.zeros(5), 2.0)
    before.trust()
    *_, tracker = tracked(np.zeros(3), later)
    assert not tracker.moved_offsets().any()
    tracker._trusted = before._trusted
    np.testing.assert_allclose(tracker.moved_offsets(), [0, moved], atol=1e-9)


def test_an_offset_that_was_a_jump_is_not_held_against_the_next_fit():
    *_, before = tracked(np.zeros(5), 2.0)
    before.trust()
    *_, tracker = tracked(np.zeros(3), 0.0)
    tracker._trusted = before._trusted
    assert not tracker.moved_offsets().any()


@pytest.mark.parametrize(
    ("applied", "left", "is_mistaken"), [(60, -58, True), (60, 3, False), (4, -4, False)]
)
def test_a_correction_that_only_does_harm_is_noticed(applied, left, is_mistaken):
    *_, tracker = tracked(np.zeros(3), applied)
    reception = replace(CLEAN, offsets=np.array([0.0, left]))
    assert tracker.mistaken_offsets(reception, least_turn=0.6).any() == is_mistaken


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
