"""Timed bursts from a radio that has no timestamps.

It streams without a break, with zeros between its bursts, so its count of samples is its clock.
"""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple, Protocol

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError
from ota_blocks.modem.air_options import AirOptions
from ota_radios.families.family import BenchSettings, Queue, RadioSettings, naming
from ota_radios.families.sample_clock import SampleClock

Report = Callable[[str, float], None]
"""Takes one of gr-uhd's events, and its time on the radio's clock."""

# With Python's usual 5 ms, a busy thread could hold up a few driver calls for the whole queue.
_SWITCH_SECONDS = 0.0005
_STOP_SECONDS = 1.5
# Reading the flag takes a round trip. While all is well, it is read after every so many writes.
_WRITES_PER_FLAG = 8
_STUCK_FLAG = (
    "its flag for underruns is always set, so they are told from the host's timing and the pilots "
    "alone."
)


class Dac(Protocol):
    """A transmitter that has been set up, and is silent."""

    tuning: float

    def stream(self, sender: "Sender") -> None:
        """Play each `next_block` until the sender `is_stopped`, and then switch the carrier off.

        After each write, call `note_write`. Raise a LinkError if the radio is lost.
        """


class StreamingRadio:
    """What a Device Source reads of such a radio, whether it is real or emulated."""

    shift = 0.0
    is_real = True
    underruns = 0
    gap = 0.0
    """The seconds that they took in all, as the host estimates it. Both are as of `now`."""
    warning = ""

    def __init__(self, bench: BenchSettings, radio: RadioSettings) -> None:
        assert radio.family.queue
        air, receiver = bench.air, bench.receiver
        self.frequency, self.sample_rate = air.frequency, air.sample_rate
        self.resamplers = receiver.family.resamplers(receiver, air.sample_rate)
        self.queue: Queue = radio.family.queue(air.sample_rate)
        self.queued_seconds = self.queue.longest / air.sample_rate

    def last_pps(self) -> float:
        return 0.0

    def await_pps(self) -> None:
        raise LinkError("it has no input for a PPS signal")

    def set_next_pps(self, second: int) -> None:
        self.await_pps()


class _Burst(NamedTuple):
    start: int
    """On the clock."""
    first: int
    """Its place in the stream, which lacks the gaps."""
    samples: Array

    @property
    def end(self) -> int:
        return self.first + len(self.samples)


class Sender(StreamingRadio):
    """Its own thread feeds the radio from `start` to `stop`."""

    def __init__(self, bench: BenchSettings, radio: RadioSettings, dac: Dac) -> None:
        super().__init__(bench, radio)
        self._dac, self._air, self._address = dac, bench.air, radio.address
        self.shift = bench.air.tuning - dac.tuning
        self.is_stopped = True
        self.written = 0
        self._clock = SampleClock(self.queue, self.sample_rate)
        self._bursts: deque[_Burst] = deque()
        self._changed = threading.Condition()
        self._failure = ""
        self._thread: threading.Thread | None = None

    def start(self, report: Report) -> None:
        sys.setswitchinterval(min(sys.getswitchinterval(), _SWITCH_SECONDS))
        self._report, self.is_stopped, self._failure = report, False, ""
        self._clock.unsettle()
        self._bursts.clear()
        self._thread = threading.Thread(target=self._stream, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.is_stopped = True
        if self._thread:
            self._thread.join(_STOP_SECONDS)

    def now(self) -> float:
        """After an underrun, it waits until the gap is known."""
        clock = self._clock
        with self._changed:
            self._changed.wait_for(lambda: clock.is_steady or self._failure, self._air.timeout / 2)
            if self._failure or not clock.is_steady:
                raise LinkError(self._failure or _too_slow(self._air))
            self.underruns, self.gap = clock.underruns, clock.skipped / self.sample_rate
            self.warning = _STUCK_FLAG * clock.is_flag_stuck
            return clock.reading(monotonic())

    def send(self, start: int, samples: Array) -> None:
        with self._changed:
            burst = _Burst(start, start - self._clock.skipped, samples)
            if self._failure or self._clock.underruns != self.underruns:
                self._tell("underflow", burst)
            elif burst.first < self.written:
                self._tell("time_error", burst)
            else:
                self._bursts.append(burst)

    def next_block(self) -> Array | None:
        """The next `queue.block` samples, or None if they are all zero."""
        with self._changed:
            first, self.written = self.written, self.written + self.queue.block
            due = [b for b in self._bursts if b.first < self.written and b.end > first]
        if not due:
            return None
        block = np.zeros(self.queue.block, np.complex64)
        for burst in due:
            part = burst.samples[max(first - burst.first, 0) : first + len(block) - burst.first]
            block[max(burst.first - first, 0) :][: len(part)] = part
        return block

    def note_write(self, written: int, time: float, read_flag: Callable[[], bool]) -> None:
        """The radio had taken so many samples at that time.

        `read_flag` says whether it has run dry since that was last asked.
        """
        clock, played = self._clock, written - self.queue.ahead
        with self._changed:
            is_full = clock.note_write(written, time)
            ended = [burst for burst in self._bursts if burst.end <= played]
        is_routine = not written // self.queue.block % _WRITES_PER_FLAG
        if not is_full or (clock.is_steady and not ended and not is_routine):
            return
        has_run_dry = read_flag()
        with self._changed:
            before = clock.underruns
            clock.note_flag(has_run_dry)
            if clock.underruns != before:
                self._give_up_bursts()
            elif clock.is_steady:
                for _ in ended:
                    self._tell("burst_ack", self._bursts.popleft())
            self._changed.notify_all()

    def _stream(self) -> None:
        hurry()
        try:
            self._dac.stream(self)
        except Exception as error:
            with self._changed:
                self._failure = f"at {self._address}, {error}"
                self._give_up_bursts()  # the base station then asks the time, and is told why
                self._changed.notify_all()

    def _give_up_bursts(self) -> None:
        while self._bursts:
            self._tell("underflow", self._bursts.popleft())

    def _tell(self, event: str, burst: _Burst) -> None:
        sample = burst.start + len(burst.samples) * (event == "burst_ack")
        self._report(event, sample / self.sample_rate)


def hurry() -> None:
    """Give this thread real-time priority, if the user's limits allow that."""
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(1))


def open_streaming(
    open_dac: Callable[[AirOptions, RadioSettings], Dac],
    bench: BenchSettings,
    radio: RadioSettings,
    stand_in: Any,
) -> tuple[Any, Any]:
    """A family's `open_transmitter`, once it is given `open_dac`."""
    from ota_radios.families.blocks import StreamingSink

    with naming(radio):
        if stand_in:
            sender = stand_in.sender(bench, radio)
        else:
            sender = Sender(bench, radio, open_dac(bench.air, radio))
    return StreamingSink(sender), sender


def _too_slow(air: AirOptions) -> str:
    return (
        f"its stream of {air.sample_rate:,} S/s keeps running dry. Lower `sample_rate`, take load "
        "off the host, or give the radio a USB port of its own."
    )
