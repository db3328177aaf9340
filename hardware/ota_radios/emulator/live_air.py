"""The emulated air that runs by the wall clock, whether the hosts keep up or not."""

import heapq
import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_radios.emulator.host import POLL_SECONDS
from ota_radios.emulator.medium import NEWS_SECONDS, Event, Medium, Transmission
from ota_radios.emulator.tx_core import PACKET
from ota_radios.profile import Profile

# The receiver's samples are made in steps of this length, once their time has passed.
_STEP_SECONDS, _MOST_STEPS = 0.008, 4
_MARGIN, _TOGETHER_SECONDS = 100, 0.01
# Samples for one message.
_ENOUGH = 2**15


class _Stretch(NamedTuple):
    first: int
    """Its place in the receiver's stream."""
    sides: Array
    """A row for the receiver's samples, and one for its spare side if that hears anything."""


class _Received(NamedTuple):
    stretch: _Stretch
    time: float
    made_at: float


class LiveAir(Medium):
    """Its own thread makes the receiver's stream, from `start` to `stop`.

    A long burst holds that thread up, and the stream then comes late. That is not held against the
    receiver, which overflows only if it leaves samples lying for longer than its buffer lasts.
    """

    def __init__(self, profile: Profile, seed: int) -> None:
        super().__init__(profile, seed)
        self._began, self._rng = time.monotonic(), generator(seed, 0, "live air")
        self._news = threading.Condition()
        self._events: dict[str, list[Event]] = {name: [] for name in profile.channels}
        self._received: deque[_Received] = deque()
        self._next_wanted = -1
        self._due: list[tuple[Transmission, float]] = []
        self._arrived: list[_Stretch] = []
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._stream, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    @property
    def now(self) -> float:
        return time.monotonic() - self._began

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def charge(self, name: str, samples: int) -> None:
        """The host has really taken that time."""

    def read_clock(self, name: str) -> float:
        return self.front_ends[name][0].board.clock(self.now)

    def silence(self, count: int) -> Array:
        return np.zeros(0, np.complex64)

    def transmit(self, transmission: Transmission) -> None:
        emulation, radios = self.profile.emulation, len(self.profile.channels)
        with self._lock:
            self._bursts += 1
            rng = generator(self._seed, self._bursts, "mishaps")
            late, starved = radios * rng.random(2) < (emulation.late, emulation.underflow)
            hole = int(rng.integers(transmission.samples.shape[1] - PACKET))
            self._due.append((transmission, self._start_of(transmission)))
            events = self._play_out(transmission, self.now, late, starved, hole)
        with self._news:
            for event in events:
                heapq.heappush(self._events[event.radio], event)
            self._news.notify_all()

    def radiate(self, transmission: Transmission) -> None:
        """Send these samples as they are. A fake beneath a real driver has timed them."""
        with self._lock:
            self._due.append((transmission, self._start_of(transmission)))

    def next_news(self, name: str) -> Fields:
        return self._next_event(name) if name in self._events else self._next_samples()

    def _next_event(self, name: str) -> Fields:
        """As gr-uhd does: it waits for one, and if none comes, it sleeps for as long again."""
        events, deadline = self._events[name], self.now + POLL_SECONDS
        with self._news:
            while (now := self.now) < deadline:
                if events and events[0].time <= now:
                    return self._as_news(heapq.heappop(events))
                self._news.wait(min(events[0].time if events else deadline, deadline) - now)
        time.sleep(0 if self.profile.transmitter(name).streams else POLL_SECONDS)
        return {}

    def _next_samples(self) -> Fields:
        with self._news:
            if not self._news.wait_for(lambda: self._received, NEWS_SECONDS):
                return {}
            taken = [self._received.popleft()]
            while self._received and sum(each.stretch.sides.size for each in taken) < _ENOUGH:
                taken.append(self._received.popleft())
        sides = np.concatenate([each.stretch.sides for each in taken], axis=1)
        news: Fields = dict(zip(("samples", "spare"), sides, strict=False))
        first = taken[0].stretch.first
        news["continues"], self._next_wanted = first == self._next_wanted, first + sides.shape[1]
        return news | {"clock": self.receiver.board.clock(taken[0].time)}

    def _stream(self) -> None:
        rate = self.profile.air.sample_rate
        first, step, begin = 0, round(_STEP_SECONDS * rate), self.now
        while True:
            spacing = 1 / rate / (1 + self.receiver.board.error(begin))
            # After a burst has held it up, it makes several steps at once.
            count = step * int(np.clip((self.now - begin) / _STEP_SECONDS, 1, _MOST_STEPS))
            end = begin + count * spacing
            if self._stopped.wait(max(end - self.now, 0)):
                return
            while self._let_arrive(first, begin, spacing, end):
                pass
            sides = self._heard(first, count)
            sides[0] = self._mixed(sides[0], begin, with_packets=True)
            stretch = _Stretch(first, self._digitise(sides, self._rng))
            self._deliver(_Received(stretch, begin, self.now))
            first, begin = first + count, end

    def _let_arrive(self, first: int, begin: float, spacing: float, end: float) -> bool:
        """Work out the next bursts as a whole, once all radios have one or when one is due.

        Return whether there were any.
        """
        with self._lock:
            earliest = min((start for _, start in self._due), default=np.inf)
            together = [each for each in self._due if each[1] < earliest + _TOGETHER_SECONDS]
            are_all = {burst.radio for burst, _ in together} == self._events.keys()
            if not are_all and earliest > end + _MARGIN * spacing:
                return False
            self._due = [each for each in self._due if each[1] >= earliest + _TOGETHER_SECONDS]
        bursts = [(burst, start) for burst, start in together if burst.samples.any()]
        if not bursts or not self.receiver.sample_rate:
            return True
        places = [(start - begin) / spacing for _, start in bursts]
        ends = [at + 1.001 * b.samples.shape[1] for at, (b, _) in zip(places, bursts, strict=True)]
        offset, reach = (
            int(min(places)) - _MARGIN,
            self.profile.emulation.delay_spread + 4 * _MARGIN,
        )
        opening, count = begin + offset * spacing, int(max(ends) + reach) - offset
        self._drift_until(opening, self._rng)
        signal, spare = self._arriving(bursts, opening, count, self._rng)
        sides = signal[None] if spare is None else np.stack([signal, spare])
        self._arrived.append(_Stretch(first + offset, sides))
        return True

    def _heard(self, first: int, count: int) -> Array:
        """The sum of what has arrived for this step."""
        has_spare = any(end.leak for end in self._layout.devices)
        total = np.zeros((1 + has_spare, count), np.complex64)
        for place, sides in self._arrived:
            inside = sides[:, max(first - place, 0) : max(first + count - place, 0)]
            total[: len(sides), max(place - first, 0) :][:, : inside.shape[1]] += inside
        self._arrived = [s for s in self._arrived if s.first + s.sides.shape[1] > first + count]
        return total

    def _deliver(self, received: _Received) -> None:
        oldest = received.made_at - self.receiver.buffer / self.profile.air.sample_rate
        with self._news:
            self._received.append(received)
            while self._received[0].made_at < oldest:
                self._received.popleft()
            self._news.notify_all()
