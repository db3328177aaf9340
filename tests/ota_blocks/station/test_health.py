import numpy as np
import pytest

from ota_blocks.station.health import SNR_ROUNDS, HealthMonitor


def test_each_device_with_a_wrong_weight_is_named_once():
    monitor = HealthMonitor((warnings := []).append)
    for _ in range(2):
        monitor.check_weights(np.array([0.81, 0.75, 1.19, 1.3]))
    assert [warning.partition(" of its")[0] for warning in warnings] == [
        "Device 1 has of late had 75%",
        "Device 3 has of late had 130%",
    ]


@pytest.mark.parametrize(("weak_rounds", "warned"), [(SNR_ROUNDS // 3, 0), (SNR_ROUNDS, 1)])
def test_a_low_snr_counts_only_if_most_rounds_have_it(weak_rounds, warned):
    monitor = HealthMonitor((warnings := []).append)
    for snr in 3 * ([0.5] * weak_rounds + [10] * (SNR_ROUNDS + 1 - weak_rounds)):
        monitor.check_snr(np.full(4, np.sqrt(2 * (1 + snr))), noise=2)
    assert len(warnings) == warned
    assert all("an SNR of only -3 dB" in warning for warning in warnings)
