"""What the receiver learns from the tracking pilots."""

import numpy as np
import pytest

from ota_blocks.modem.burst import Burst
from ota_blocks.modem.receiver import receive
from ota_blocks.modem.transmitter import burst_symbols, modulate

BURST = Burst(3, 1, 1e6, 915e6, 0.4, 50, symbols=4000, active=(0,), tracking_level=0.1)
DATA = 0.05 * np.random.default_rng(0).standard_normal(2 * 4000).view(complex)


def arriving(gain):
    """The samples of a device that inverts a channel of 0.5, where the true one is `gain`."""
    return np.pad(gain * modulate(BURST, burst_symbols(BURST, 0, DATA / 0.5, 0.5)), 500)


@pytest.mark.parametrize("turns", [1.3, -2.2])
def test_whole_turns_between_the_slots_count_towards_the_frequency(turns):
    # The slots see no offset, and of the phase that is gained between them only the fraction.
    samples = arriving(0.5)
    payload = 500 + 5 * BURST.tracking_positions[[0, -1]]
    phase = 2 * np.pi * np.interp(np.arange(len(samples)), payload, [0, turns])
    found = receive(samples * np.exp(1j * phase), BURST)
    seconds = np.ptp(BURST.slot_positions.mean(axis=-1)) * 5e-6
    assert found.common_offset == pytest.approx(turns / seconds, abs=0.1)
    np.testing.assert_allclose(found.symbols, DATA, atol=2e-3)


def test_tracking_pilots_show_and_remove_a_change_of_the_gain():
    sent = burst_symbols(BURST, 0, DATA, 0.5j)[BURST.tracking_positions]
    np.testing.assert_allclose(0.5j * sent, 0.1 * BURST.tracking_pilots)
    found = receive(arriving(0.4j), BURST)
    assert found.tracking_gain == pytest.approx(0.8, rel=2e-3)
    np.testing.assert_allclose(found.symbols, DATA, atol=2e-3)
