import numpy as np
import pytest

from ota_blocks.core.symbols import mean_power


@pytest.mark.parametrize("size", [1e-30, 1, 1e30])
@pytest.mark.parametrize("count", [7, 60_001])
def test_the_mean_power_is_right_at_any_size_and_length(rng, size, count):
    symbols = (size * (rng.normal(size=count) + 1j)).astype(np.complex64)
    due = np.mean(np.abs(symbols.astype(complex)) ** 2)
    assert mean_power(symbols) / due == pytest.approx(1, rel=1e-6)
