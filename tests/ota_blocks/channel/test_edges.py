import numpy as np
import pytest

from ota_blocks.channel.knowledge import is_active
from ota_blocks.channel.model import offset_phase, wiener_phase
from ota_blocks.physics.theory import moments
from ota_blocks.selection.permutation import sort_order


def test_sort_breaks_ties_by_index():
    sizes = np.arange(300) % 3
    assert sort_order(sizes[None]).tolist() == sorted(range(300), key=lambda d: -sizes[d])


def test_a_channel_at_the_threshold_is_used_and_one_of_zero_never():
    powers = np.array([0, 0.0625, 0.25])
    assert is_active(powers, 0.25).tolist() == [False, False, True]
    assert is_active(powers, 0).tolist() == [False, True, True]


def test_an_offsets_phase_stays_exact_in_a_long_round():
    (phase,) = offset_phase(0, 1, np.array([10**7 + 1]), (0.25,))
    assert np.exp(1j * phase) == pytest.approx([1j], abs=1e-6)


def test_a_devices_phase_does_not_depend_on_the_number_of_devices():
    few, many = (wiener_phase(1, 2, devices, np.arange(9), 0.1) for devices in (3, 8))
    np.testing.assert_allclose(few, many[:3], atol=1e-6)


def test_the_closed_forms_start_again_at_each_block_and_resync():
    found = moments(np.ones((2, 13)), phase_noise=0.4, threshold=0, block_symbols=5, resync=3)
    ages = np.repeat([0, 1, 2, 0, 1, 0, 1], 2)[:13]
    np.testing.assert_allclose(found.mean, np.exp(-0.2 * ages))
