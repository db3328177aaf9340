import numpy as np
import pytest

from ota_blocks.core.symbols import mean_power, mean_powers


@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
@pytest.mark.parametrize("count", [7, 60_001])
def test_the_mean_power_is_right_at_any_size_and_length(rng, size, count):
    symbols = (size * (rng.normal(size=count) + 1j)).astype(np.complex64)
    due = np.mean(np.abs(symbols.astype(complex)) ** 2)
    assert mean_power(symbols) / due == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("count", [1, 32, 5000, 60_001])
def test_each_device_gets_its_own_mean_power(rng, count):
    sizes = np.array([[1e-30], [0], [3], [1e30]])
    symbols = (sizes * (rng.normal(size=(4, count)) + 1j)).astype(np.complex64)
    due = np.mean(np.abs(symbols.astype(complex)) ** 2, axis=1)
    np.testing.assert_allclose(mean_powers(symbols), due, rtol=1e-6)
