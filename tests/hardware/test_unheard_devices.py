import numpy as np
import pytest


@pytest.mark.parametrize("carry", [0, 100])
def test_an_unheard_device_is_left_out_and_brings_no_backlog_when_it_joins(emulate, carry):
    radios = emulate(emulation={"unplugged_antenna": "tx0"}, dimension=200, carry=carry)
    gradients = np.repeat([[6.0], [1.0], [2.0]], 200, axis=1)
    means = [radios.link.aggregate(gradients).mean()]
    radios.air.front_ends["tx0"][0].path = 0.5
    radios.air.sleep(2)
    means += [radios.link.aggregate(gradients).mean() for _ in range(2)]
    assert means == pytest.approx([1.5, 1.5, 3], rel=0.03)
