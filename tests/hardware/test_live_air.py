"""The air that runs by the wall clock, in ways that a busy machine does not upset."""

import time
from dataclasses import replace

import numpy as np
import psutil
import pytest

from fl_bridge import LinkError, open_link
from ota_radios.emulator.live_air import LiveAir
from ota_radios.emulator.medium import Transmission
from ota_radios.profile import load_profile, shipped_profile

RATE = 200_000


@pytest.fixture
def air():
    profile = load_profile("four-usrps")
    air = LiveAir(replace(profile, air=replace(profile.air, sample_rate=RATE)), 0)
    air.receiver.buffer = 100 * RATE
    air.start()
    yield air
    air.stop()


def test_the_stream_has_every_sample_of_the_receivers_clock(air, wait_until):
    news = [wait_until(lambda: air.next_news("base")) for _ in range(10)]
    assert [each["continues"] for each in news] == [False] + [True] * 9
    counts = [len(each["samples"]) for each in news[:-1]]
    np.testing.assert_allclose(np.diff([each["clock"] for each in news]) * RATE, counts, atol=1e-3)
    assert news[-1]["clock"] < air.read_clock("base")


def test_a_receiver_that_falls_behind_overflows(air, wait_until):
    before = wait_until(lambda: air.next_news("base"))
    air.receiver.buffer = RATE // 50
    wait_until(lambda: air._received and air._received[0].stretch.first > air._next_wanted)
    after = air.next_news("base")
    assert not after["continues"]
    assert (after["clock"] - before["clock"]) * RATE > len(before["samples"]) + 100


@pytest.mark.parametrize(("lead", "event"), [(-0.001, "time_error"), (0.5, "burst_ack")])
def test_a_burst_is_late_if_it_comes_late(air, wait_until, lead, event):
    began = time.monotonic()
    air.transmit(Transmission("tx0", air.read_clock("tx0") + lead, np.ones((1, 999), complex)))
    assert wait_until(lambda: air.next_news("tx0"))["event"] == event
    assert time.monotonic() > began + lead


@pytest.mark.slow
def test_a_sum_arrives_through_the_real_rtl_tcp_and_nothing_outlives_the_air(
    tmp_path, wait_until, has_ended
):
    text = shipped_profile("four-usrps-rtl").read_text().replace('"auto"', "0.3")
    text = text.replace('= "rtl=0"', '= "rtl_tcp=127.0.0.1:1"').replace('"external"', '"internal"')
    (path := tmp_path / "bench.toml").write_text(f"timeout = 30\n{text}real_time = true")
    with open_link("emulated", profile=path, dimension=40, scheme="energy", retries=30) as link:
        shares = link.aggregate(np.tile(np.eye(4), 10)).reshape(10, 4).mean(axis=0)
        np.testing.assert_allclose(shares, 0.25, atol=0.05)
        air = psutil.Process(link.live_air.pid)
        (rtl_tcp,) = air.children()
        assert rtl_tcp.name() == "rtl_tcp"
        air.kill()
        with pytest.raises(LinkError, match="air's process has ended|closed the connection"):
            link.aggregate(np.ones((4, 40)))
    wait_until(lambda: has_ended(rtl_tcp), 10)
