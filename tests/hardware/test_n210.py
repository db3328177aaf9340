"""An N210's last PPS time, its MIMO cable, and its filters."""

import numpy as np
import pytest

from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.modem import transmitter
from ota_blocks.modem.droop import Resampler
from ota_radios.emulation import Emulation
from ota_radios.emulator.board import Board
from ota_radios.families.usrp import resamplers
from ota_radios.radio import Radio

N210 = {"model": "n210", "gain": 20}
SLAVE = N210 | {"clock_source": "mimo", "time_source": "mimo"}
UNFED = N210 | {"clock_source": "internal", "time_source": "internal"}


def radio(model, address="serial=1"):
    return Radio("tx", "device", model, address, 20)


@pytest.mark.parametrize(("model", "notes_the_new_time"), [("n210", False), ("b200", True)])
def test_the_edge_that_sets_the_time_is_noted_as_in_the_fpga(rng, model, notes_the_new_time):
    board = Board(radio(model), Emulation(), rng)
    board.clock_source = board.time_source = "external"
    old = board.clock(4.0)
    board.set_next_pps(500.0, now=3.3)
    assert board.last_pps(4.2) == pytest.approx(500 if notes_the_new_time else old, abs=1e-6)
    assert board.last_pps(5.2) == pytest.approx(501, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "radios",
    [[N210] * 4, [SLAVE, N210, {}, {}], [N210, SLAVE, N210, N210], [SLAVE] * 3 + [{}]],
    ids=["four", "a slave first", "a slave second", "only slaves"],
)
def test_n210s_add_up(emulate, radios):
    assert np.median(emulate(radios=radios, retries=0).reports(5)["nmse_db"]) <= -24


@pytest.mark.slow
def test_two_n210s_need_no_more_than_their_mimo_cable(emulate):
    third_receives = UNFED | {"role": "base-station"}
    pair = emulate(radios=[UNFED, SLAVE, third_receives], retries=0)
    assert np.median(pair.reports(5)["nmse_db"]) <= -24
    with pytest.raises(InputError, match="transmitters without a shared reference"):
        emulate(radios=[UNFED, SLAVE, N210, N210])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radios", "emulation", "message"),
    [
        ([N210, SLAVE, N210, N210], {"unplugged_pps": "tx1"}, "tx1 did not take .* MIMO cable"),
        ([{}, SLAVE, {}, N210], {}, "tx1 did not take .* an N210 that transmits"),
        ([N210, SLAVE, N210, N210], {"unplugged_reference": "tx1"}, "does not lock to its mimo"),
        ([N210] * 4, {"unplugged_pps": "tx2"}, "tx2 did not take .* PPS cable"),
    ],
)
def test_a_missing_cable_is_named(emulate, radios, emulation, message):
    with pytest.raises(LinkError, match=message):
        emulate(radios=radios, emulation=emulation).nmse()


def test_the_half_band_filters_are_those_that_uhd_enables():
    cases = {
        (radio("n210"), 2_000_000): (1, 25),
        (radio("n210"), 500_000): (2, 50),
        (radio("x310"), 1_000_000): (3, 25),
        (radio("b200"), 1_000_000): (2, 4),
        (radio("b200", "serial=1,master_clock_rate=30e6"), 1_000_000): (1, 15),
    }
    assert [resamplers(*case) for case in cases] == [(Resampler(*r),) for r in cases.values()]


@pytest.mark.slow
def test_at_2_million_samples_a_second_the_droop_is_there_and_is_equalised(emulate, monkeypatch):
    def median(**emulation):
        bench = emulate(radios=[N210] * 4, air={"sample_rate": 2e6}, emulation=emulation, retries=0)
        return np.median(bench.reports(5)["nmse_db"])

    assert median() <= -24
    assert median(phase_jitter=0) <= -29
    monkeypatch.setattr(transmitter, "droop_of_spectrum", lambda *_: 1)
    assert -23 < median(phase_jitter=0) < -18
