import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from ota_blocks.schemes.coherent import Coherent
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.selection.carry import BEST_SPREAD, carried_dimension
from ota_blocks.selection.choice import cyclic_selection
from ota_blocks.selection.priority import priority_selection


def test_auto_minimises_added_variance_plus_delay():
    best = minimize_scalar(
        lambda x: (np.expm1(x) / x - 1) / x + 1 / (2 * x), bounds=(0.1, 5), method="bounded"
    )
    assert pytest.approx(best.x, abs=0.02) == BEST_SPREAD


@pytest.mark.parametrize(
    ("carry", "phase_noise", "elements"),
    [
        ("auto", 0, 1757),
        ("auto", 0.0005, 1757),
        ("auto", 0.02, 124),
        ("auto", 50, 2),
        (64, 0, 128),
        (5000, 1, 1757),
        (0, 1, 1757),
    ],
)
def test_the_number_of_elements_sent(carry, phase_noise, elements):
    assert carried_dimension(carry, 1757, phase_noise, GuardedScheme(Coherent())) == elements


@given(st.integers(1, 40), st.integers(1, 40))
def test_cyclic_order_goes_through_the_elements_in_turn(count, dimension):
    count = min(count, dimension)
    sent = np.concatenate([cyclic_selection(n, count, dimension) for n in range(9)])
    assert sent.tolist() == [d % dimension for d in range(9 * count)]


def test_priority_sends_in_proportion_to_size_and_starves_nothing():
    sizes = np.repeat([4.0, 1.0, 0.0], 20)
    waits, counts = np.ones(60), np.zeros(60)
    for _ in range(3000):
        chosen = priority_selection(waits, sizes, np.ones(60), 2)
        assert len(set(chosen)) == 2
        counts[chosen] += 1
        waits[chosen] = 0
        waits += 1
    assert counts[:20].mean() / counts[20:40].mean() == pytest.approx(4, rel=0.1)
    assert counts.min() > 0


def test_priority_goes_by_the_wait_while_all_sizes_are_zero():
    assert priority_selection(np.array([1, 3, 2]), np.zeros(3), np.ones(3), 2).tolist() == [1, 2]
