import json
from dataclasses import asdict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.channel.model import wiener_phase
from ota_blocks.modem.burst import Burst
from ota_blocks.modem.pulse import matched_filter
from ota_blocks.modem.transmitter import burst_symbols, radio_samples


def data_burst(devices=3, symbols=879, serial=1):
    return Burst(serial, devices, 1e6, 915e6, 0.4, 50, symbols, (0, 1), 0.1)


@given(st.integers(1, 12), st.integers(1, 3000))
def test_every_symbol_has_a_place_of_its_own(devices, symbols):
    burst = data_burst(devices, symbols)
    tracking, data = burst.tracking_positions, burst.data_positions
    first, last = burst.slot_positions
    used = np.concatenate([first.ravel(), tracking, data, burst.blank_positions, last.ravel()])
    assert len(set(used)) == len(used)
    assert (used.min(), used.max()) == (50, burst.length - 51)
    assert first.max() < tracking[0] < data[0] <= data[-1] < tracking[-1] < last.min()
    assert np.diff(tracking).max() <= 34  # 32 data symbols and a blank lie between
    assert len(burst.blank_positions) == (symbols + 15) // 32
    np.testing.assert_allclose(5 * burst.slot_positions.mean(axis=(0, 2)), burst.centre)


def test_a_description_survives_json():
    assert Burst.from_json(json.loads(json.dumps(asdict(data_burst())))) == data_burst()


def test_a_silent_device_sends_only_pilots_and_an_unheard_one_nothing():
    burst, data = data_burst(), np.ones(879)
    sent = np.flatnonzero(burst_symbols(burst, 2, data, 0.01))
    assert set(sent) == set(burst.slot_positions[:, 2].ravel())
    assert not burst_symbols(burst, 2, data, 0).any()


def test_phase_noise_is_the_simulations_and_touches_only_the_data():
    burst = data_burst()
    frame = {
        "devices": [1],
        "gains": [1],
        "delays": [0],
        "offsets": [0],
        "shift": 0,
        "resamplers": [],
    }
    frame |= {"seed": 4, "round": 9, "phase_noise": 0.02}
    (samples,) = radio_samples(burst, np.full((1, 879), 0.3, np.complex64), frame)
    symbols = matched_filter(samples * (-1j) ** (np.arange(len(samples)) % 4))[::5]

    expected = burst_symbols(burst, 1, np.zeros(879), 1)
    phase = wiener_phase(4, 9, 3, np.arange(879), 0.02)[1]
    assert phase[0] == 0
    expected[burst.data_positions] = 0.3 * np.exp(1j * phase)
    np.testing.assert_allclose(symbols, expected, atol=1e-3)
