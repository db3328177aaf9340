"""Which of a radio's events count for a burst."""

from types import SimpleNamespace

import numpy as np
import pytest

from ota_blocks.modem.air_options import AirOptions
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station.transmitters import Transmitters

AIR = AirOptions(frequency=915e6, sample_rate=10**6)
BURST = AIR.sounding(1)
START, END = 10.0, 10.0 + BURST.samples / 1e6


def transmitters_that_report(*events):
    registry = SimpleNamespace(
        members={"tx": b""},
        tell=lambda *_: None,
        ask=lambda *_: {"tx": {"now": 0.0}},
        messages=lambda _: ({"radio": "tx", "events": [e], "time": t} for e, t in events),
    )
    return Transmitters(AIR, {"tx": 1}, registry)


def send(transmitters):
    transmitters.send(BURST, np.array([START * 1e6]), np.zeros(1))


@pytest.mark.parametrize("stale", ["time_error", "underflow"])
def test_an_earlier_bursts_error_does_not_spoil_this_one(stale):
    transmitters = transmitters_that_report((stale, START - 0.01), ("burst_ack", END))
    send(transmitters)
    assert transmitters.busy_until == pytest.approx(END)


@pytest.mark.parametrize("time", [START - 0.01, START + 1e-6])
def test_an_earlier_bursts_ack_does_not_confirm_this_one(time):
    with pytest.raises(SpoiledBurstError, match="did not confirm"):
        send(transmitters_that_report(("burst_ack", time)))
    with pytest.raises(SpoiledBurstError, match="time_error"):
        send(transmitters_that_report(("burst_ack", time), ("time_error", START + 2e-6)))


def test_a_radio_that_began_late_is_busy_for_as_much_longer():
    transmitters = transmitters_that_report(("time_error", START + 0.25))
    with pytest.raises(SpoiledBurstError):
        send(transmitters)
    assert transmitters.busy_until == pytest.approx(END + 0.25)
