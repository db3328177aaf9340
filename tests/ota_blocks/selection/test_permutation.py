import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.core.symbols import from_symbols, to_symbols
from ota_blocks.selection.permutation import (
    checked_order,
    permute,
    sending_order,
    sort_order,
    unpermute,
)

dimensions = st.integers(1, 200)
rounds = st.integers(0, 10**9)


@given(st.sampled_from(["original", "flip", "roll", "random"]), dimensions, rounds)
def test_every_order_is_a_permutation_that_can_be_undone(name, dimension, round_number):
    order = sending_order(name, dimension, round_number)
    values = np.arange(dimension) + 0.5
    assert sorted(order) == list(range(dimension))
    assert unpermute(permute(values, order), order).tolist() == values.tolist()


@given(dimensions, rounds)
def test_orders_follow_their_definitions(size, n):
    shift = 2 * (n % ((size + 1) // 2))
    assert sending_order("original", size, n).tolist() == list(range(size))
    assert sending_order("flip", size, n).tolist() == [size - 1 - d for d in range(size)]
    assert sending_order("roll", size, n).tolist() == [(d - shift) % size for d in range(size)]


def test_roll_takes_each_element_through_each_symbol():
    symbols = {int(np.argmax(sending_order("roll", 10, n) == 3)) // 2 for n in range(5)}
    assert symbols == {0, 1, 2, 3, 4}


def test_random_depends_on_seed_and_round_alone():
    order = sending_order("random", 50, 3, seed=1).tolist()
    assert order == sending_order("random", 50, 3, seed=1).tolist()
    assert order != sending_order("random", 50, 4, seed=1).tolist()
    assert order != sending_order("random", 50, 3, seed=2).tolist()


def test_sort_goes_by_the_mean_magnitude_not_the_magnitude_of_the_mean():
    gradients = np.array([[1.0, 5, -2, 2], [1, -5, -2, 2]])
    assert sort_order(gradients).tolist() == [1, 2, 3, 0]


@pytest.mark.parametrize("order", [[0, 0, 1], [0, 1], [1, 2, 3], [0.0, 1.0, 2.0], None])
def test_what_is_no_permutation_is_refused(order):
    with pytest.raises(ValueError, match="from 0 to 2 once"):
        checked_order(order, 3)


@given(st.lists(st.floats(-1e6, 1e6, width=32), min_size=1, max_size=41))
def test_symbols_are_pairs_of_elements(values):
    padded = [*values, 0.0]
    symbols = to_symbols(np.array(values))
    assert symbols.tolist() == [complex(*padded[d : d + 2]) for d in range(0, len(values), 2)]
    assert from_symbols(symbols, len(values)).tolist() == values
