"""What a link keeps from one round to the next."""

import numpy as np
import pytest

from fl_bridge import open_link

SHAPE = {"devices": 3, "dimension": 21, "phase_noise": 0.05, "threshold": 0.5}
ROUNDS = np.random.default_rng(0).normal(size=(8, 3, 21))


@pytest.mark.parametrize("scheme", [{"carry": 4}, {"permutation": "sort"}], ids=str)
def test_a_round_may_be_run_again_and_a_state_saved_before_it_repeats_it(scheme):
    with open_link("numpy", **SHAPE, **scheme) as link:
        expected = [link.aggregate(gradients) for gradients in ROUNDS]
        link.round -= 1
        state = link.state_dict()
        np.testing.assert_array_equal(link.aggregate(ROUNDS[-1]), expected[-1])
    with open_link("numpy", **SHAPE, **scheme) as link:
        link.load_state_dict(state)
        np.testing.assert_array_equal(link.aggregate(ROUNDS[-1]), expected[-1])


@pytest.mark.parametrize("other", [{"devices": 2}, {"carry": 0}], ids=str)
def test_carry_refuses_the_state_of_another_link(other):
    with open_link("numpy", **SHAPE | {"carry": 4} | other) as link:
        state = link.state_dict()
    with (
        open_link("numpy", **SHAPE, carry=4) as link,
        pytest.raises(ValueError, match="no buffers"),
    ):
        link.load_state_dict(state)


def test_a_new_run_does_not_inherit_the_last_ones_order():
    with open_link("numpy", **SHAPE, permutation="sort") as link:
        link.aggregate(ROUNDS[0])
        link._greet()
        link.round = 0
        with open_link("numpy", **SHAPE, permutation="sort") as new:
            np.testing.assert_array_equal(link.aggregate(ROUNDS[1]), new.aggregate(ROUNDS[1]))


def test_noise_that_was_drawn_ahead_is_used_for_its_own_round_alone(rng):
    options = {"devices": 3, "dimension": 70_000, "thermal_noise": 0.1}
    gradients = rng.normal(size=(3, 70_000))
    with open_link("sim", **options) as link:
        for number in (0, 1, 2, 7, 7, 1):
            with open_link("numpy", **options) as fresh:
                link.round = fresh.round = number
                expected = fresh.aggregate(gradients)
            np.testing.assert_allclose(link.aggregate(gradients), expected, atol=1e-5)


@pytest.mark.parametrize("devices", [1, 4])
@pytest.mark.slow
def test_the_largest_state_of_a_shape_crosses_the_bridge(devices, rng):
    """That is when carry sends every element, and by priority."""
    options = {
        "devices": devices,
        "dimension": 400_000,
        "carry": 200_000,
        "carry_order": "priority",
    }
    with open_link("sim", **options) as link:
        link.aggregate(rng.normal(size=(devices, 400_000)))
        link.load_state_dict(state := link.state_dict())
        assert state["state.carry.sent"].shape == (devices, 400_000)
        np.testing.assert_equal(link.state_dict(), state)
