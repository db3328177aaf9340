"""Searches and losses, on a fake bench with no samples, threads or sockets."""

from types import SimpleNamespace

import numpy as np
import pytest

from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.station import device_finder
from ota_blocks.station.device_finder import DeviceFinder


class FakeSchedule:
    def __init__(self):
        self.now, self.is_placed = 0.0, np.zeros(3, bool)
        self.clocks = SimpleNamespace(doubt=self.place_roughly)

    def placed(self):
        return self.is_placed.copy()

    def place_roughly(self, devices):
        self.is_placed &= ~devices

    def build(self, burst, gains):
        return SimpleNamespace(starts=None)

    def learn(self, timing, located):
        self.is_placed |= located.heard


class FakeBench:
    """Its searches find the devices that are `audible`."""

    def __init__(self):
        self.audible, self.reaches, self.newcomers = np.ones(3, bool), [], []
        exchange = SimpleNamespace(
            devices=3,
            air=SimpleNamespace(search=lambda devices, serial, reach: self.reaches.append(reach)),
            transmitters=SimpleNamespace(present=lambda: np.ones(3, bool)),
            find_lead=lambda send_trial: None,
            next_serial=lambda: 1,
            hear=lambda burst, starts, turns: self.audible,
            settle=lambda: None,
        )
        self.schedule = FakeSchedule()
        self.finder = DeviceFinder(
            exchange, self.schedule, lambda new: self.newcomers.extend(np.flatnonzero(new))
        )

    def run(self, seconds):
        for _ in range(round(8 * seconds)):
            self.finder.find_missing()
            self.schedule.now += 1 / 8
            self.finder.note_burst(self.schedule.now, self.audible & self.schedule.placed())

    def known(self):
        return np.flatnonzero(self.finder.known()).tolist()


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(device_finder, "locate", lambda heard, burst: SimpleNamespace(heard=heard))
    return FakeBench()


def test_one_search_finds_everyone_and_soundings_must_follow(bench):
    bench.run(5)
    assert (bench.reaches, bench.newcomers, bench.known()) == ([0.02], [0, 1, 2], [0, 1, 2])
    assert bench.finder.owed_soundings == 3


def test_a_search_that_hears_nobody_is_a_spoiled_burst(bench):
    bench.audible[:] = False
    with pytest.raises(SpoiledBurstError, match="no device's pilots"):
        bench.finder.find_missing()


def test_searches_for_a_silent_device_grow_wider_and_rarer(bench):
    bench.audible[1] = False
    bench.run(20)
    assert bench.reaches == [0.02, 0.04, 0.08, 0.16, 0.16, 0.16]
    assert bench.known() == [0, 2]


@pytest.mark.parametrize(("seconds", "is_lost"), [(1.25, False), (3, True)])
def test_only_a_device_that_was_lost_comes_back_as_a_newcomer(bench, seconds, is_lost):
    bench.run(1)
    bench.audible[1] = False
    bench.run(seconds)
    assert bench.reaches[1] == 0.02  # the last search had found everyone
    assert bench.known() == ([0, 2] if is_lost else [0, 1, 2])
    bench.audible[1] = True
    bench.schedule.now += 30
    bench.run(1)
    assert bench.known() == [0, 1, 2]
    assert bench.newcomers[3:] == ([1] if is_lost else [])


def test_a_newcomer_is_not_timed_while_the_others_are_unheard(bench):
    bench.audible[1] = False
    bench.run(1)
    bench.audible = ~bench.audible
    bench.schedule.now += 30
    bench.finder.find_missing()
    assert bench.known() == [0, 2]


def test_a_pause_asks_for_a_sounding_and_loses_nobody(bench):
    bench.run(1)
    assert not bench.finder.is_stale()
    bench.schedule.now += 10
    assert bench.finder.is_stale()
    bench.finder.note_burst(bench.schedule.now, np.array([True, False, True]))
    assert bench.known() == [0, 1, 2]


def test_only_samples_lost_twice_in_a_row_put_the_clocks_in_doubt(bench):
    for _ in range(2):
        bench.run(1)
        bench.finder.note_fault("lost_samples")
        assert bench.known() == [0, 1, 2]
    bench.finder.note_fault("lost_samples")
    assert bench.known() == []
