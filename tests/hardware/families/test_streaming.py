"""The sender against a radio and a host that are written out here, with no time passing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ota_blocks.core.errors import LinkError
from ota_radios.emulator.converters import played_by_hackrf, played_by_pluto
from ota_radios.families import hackrf, pluto, streaming
from ota_radios.profile import load_profile

PROFILE, RATE = load_profile("three-plutos-rtl"), 10**6
BLOCK, AHEAD = pluto.queue(RATE)
BURST = np.arange(1, 10_001, dtype=np.complex64)


class Radio:
    """Times are in samples. `on_air` has each sample that was not zero, by its time."""

    tuning = PROFILE.air.tuning

    def __init__(self, flag="works"):
        self.sender = streaming.Sender(PROFILE, PROFILE.radios[0], self)
        self.time = self.end = 0
        self.flag, self.is_flagged = flag, True
        self.on_air, self.events, self.rng = {}, [], np.random.default_rng(0)
        self.sender.start(lambda event, clock: self.events.append((event, self.time)))
        self.write(60)

    def stream(self, sender):
        """The test makes the writes."""

    def write(self, blocks, stall=0):
        self.time += stall
        for _ in range(blocks):
            self.is_flagged |= self.time > self.end
            begin = max(self.end, self.time)
            if (block := self.sender.next_block()) is not None:
                self.on_air |= {begin + place: block[place] for place in np.flatnonzero(block)}
            self.end = begin + BLOCK
            self.time = max(self.time, self.end - AHEAD) + 1 + int(self.rng.exponential(200))
            self.sender.note_write(self.sender.written, self.time / RATE, self.read_flag)

    def read_flag(self):
        was, self.is_flagged = self.is_flagged, False
        return {"works": was, "dead": False, "stuck": True}[self.flag]

    def now(self):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(streaming, "monotonic", lambda: self.time / RATE)
            return round(self.sender.now() * RATE)

    def send(self, lead=1000):
        start = self.now() + AHEAD + BLOCK + lead
        self.sender.send(start, BURST)
        return start


@given(st.integers(0, 3 * BLOCK))
def test_a_burst_is_sent_whole_at_its_sample_and_confirmed_once_it_is_played(lead):
    radio = Radio()
    assert radio.now() == pytest.approx(radio.time, abs=100)
    start = radio.send(lead + 100)
    radio.write(14)
    assert radio.on_air == dict(zip(range(start, start + len(BURST)), BURST, strict=True))
    ((event, when),) = radio.events
    assert event == "burst_ack"
    assert 0 < when - start - len(BURST) < BLOCK + 2000


def test_a_burst_whose_sample_is_written_already_is_late_and_is_not_sent():
    radio = Radio()
    radio.sender.send(radio.sender.written - 1, BURST)
    radio.write(14)
    assert (radio.events[0][0], radio.on_air) == ("time_error", {})


@given(st.integers(3000, 500_000), st.sampled_from(["works", "dead", "stuck"]), st.integers(0, 1))
def test_an_underrun_spoils_its_burst_and_the_clock_makes_up_for_the_gap(gap, flag, blocks):
    radio = Radio(flag)
    radio.send()
    radio.write(blocks)
    radio.write(20, stall=radio.end - radio.time + gap)
    assert [event for event, _ in radio.events] == ["underflow"]
    radio.on_air.clear()
    start = radio.send()
    assert (radio.sender.underruns, bool(radio.sender.warning)) == (1, flag == "stuck")
    assert radio.sender.gap * RATE == pytest.approx(gap, abs=500)
    radio.write(14)
    assert min(radio.on_air) == pytest.approx(start, abs=500)


@pytest.mark.parametrize(("gap", "event"), [(5, "underflow"), (-5, "burst_ack")])
def test_the_flag_tells_the_shortest_gap_from_a_near_miss(gap, event):
    radio = Radio()
    radio.send()
    radio.write(20, stall=radio.end - radio.time + gap)
    assert [name for name, _ in radio.events] == [event]


def test_a_burst_that_was_timed_before_an_underrun_is_not_sent():
    radio = Radio()
    start = radio.now() + 10**6
    radio.write(20, stall=2 * AHEAD)
    radio.sender.send(start, BURST)
    assert radio.events[0][0] == "underflow"


def test_a_driver_that_fails_is_an_error_with_its_address():
    class Lost(Radio):
        def stream(self, sender):
            raise LinkError("it is gone")

    radio = Lost()
    radio.sender.stop()
    with pytest.raises(LinkError, match="at ip:CHANGE_ME_0, it is gone"):
        radio.sender.now()


def test_a_plutos_words_are_the_top_12_bits():
    words = pluto.to_words(np.array([0.5 - 1j, 1 + 0.0003j], np.complex64))
    assert words.tolist() == [16384, -32768, 32752, 16]
    np.testing.assert_allclose(played_by_pluto(words), [0.5 - 1j, 1 + 0.0003j], atol=2**-10.5)


@pytest.mark.parametrize("frequency", [0.115, 0.385])
def test_a_hackrfs_blocks_join_up_to_the_signal_at_eight_times_the_rate(frequency):
    first, second = (
        (0.4 * np.exp(2j * np.pi * frequency * np.arange(2000))).astype("F").reshape(2, -1)
    )
    words = np.append(hackrf.to_words(first, RATE), hackrf.to_words(second, RATE, first))
    wanted = 0.4 * 127 * np.exp(2j * np.pi * frequency * (np.arange(16_000) / 8 - 8))
    assert np.abs(words.astype(float).view(complex) - wanted)[200:].max() < 1.7


def test_a_hackrf_sends_a_signal_below_one_step_and_zeros_as_zeros():
    faint = (0.3 / 127 * np.exp(0.5j * np.pi * np.arange(20_000))).astype("F")
    played = played_by_hackrf(hackrf.to_words(faint, RATE), RATE)[15:]
    assert np.mean(played / faint) == pytest.approx(1, abs=0.03)
    assert not hackrf.to_words(0 * faint, RATE).any()
