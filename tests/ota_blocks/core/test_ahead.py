import numpy as np
import pytest

from fl_bridge import open_link
from ota_blocks.channel.model import fading, thermal_noise, wiener_phase
from ota_blocks.core.ahead import DrawnAhead


@pytest.mark.parametrize("rounds", [range(5, 6), range(5, 9)])
def test_rounds_that_are_drawn_together_get_the_numbers_that_each_gets_alone(rounds):
    draws = [
        lambda n: fading(3, n, 5, 2, 0.5),
        lambda n: thermal_noise(3, n, 7, 0.1),
        lambda n: wiener_phase(3, n, 5, np.arange(9) % 4, 0.02),
        lambda n: wiener_phase(3, n, 5, np.arange(9), 0),
    ]
    for draw in draws:
        np.testing.assert_array_equal(draw(rounds), [draw(n) for n in rounds], strict=True)


def test_it_draws_anew_for_a_repeated_round_and_for_other_settings():
    firsts = []

    def draw(rounds, level):
        firsts.append(rounds[0])
        return [(n, level) for n in rounds]

    ahead = DrawnAhead(draw, size=1)
    asked = [(0, "a"), (1, "a"), (1, "a"), (2, "a"), (3, "b"), (9, "b"), (99, "b")]
    assert [ahead.take(*each) for each in asked] == asked
    assert firsts == [0, 1, 3, 99]


def test_a_round_does_not_depend_on_those_before_it(rng):
    options = {"devices": 4, "dimension": 10, "threshold": 0.5, "thermal_noise": 0.1}
    gradients = rng.normal(size=(4, 10))
    with open_link("numpy", **options) as link:
        for number in (0, 1, 1, 2, 31, 32, 33, 5):
            with open_link("numpy", **options) as fresh:
                link.round = fresh.round = number
                np.testing.assert_array_equal(link.aggregate(gradients), fresh.aggregate(gradients))
