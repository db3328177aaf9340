"""The emulated air: it holds true time, adds up the transmitters' bursts, and injects faults.

Time moves only when a radio sleeps, a host is charged for its work, or a burst is sent. The silence
between bursts is skipped. So a round takes no longer than its arithmetic, while oscillators drift
for as long as it would take on a bench.
"""

import queue
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.model import rotate
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_radios.emulator import host
from ota_radios.emulator.front_end import (
    FREE_PHASE_WALK,
    FrontEnd,
    digitise,
    jitter,
    mirrored,
    phase_walk,
)
from ota_radios.emulator.imperfections import imperfections_of
from ota_radios.emulator.layout import Layout
from ota_radios.emulator.propagation import superpose, travel
from ota_radios.profile import Profile

PACKET = 364
_MARGIN = 400
# A burst that is farther from the first radio's is lost.
_FARTHEST_SECONDS = 1.0


class Transmission(NamedTuple):
    radio: str
    clock: float
    """The start, on the radio's own clock."""
    samples: Array
    """One row for each channel."""


class Air:
    def __init__(self, profile: Profile, seed: int) -> None:
        self.profile, self._seed = profile, seed
        self.now = 0.0
        self.news: dict[str, queue.SimpleQueue[Fields]] = {
            radio.name: queue.SimpleQueue() for radio in profile.radios
        }
        """For each radio, at a `clock`: a transmitter's async `event`, or a stretch of `samples`
        without a gap that the receiver knows of, and what its `spare` side hears meanwhile."""
        self.senders: Callable[[], Collection[str]] = profile.channels.keys
        """The radios that are told to send. A burst waits for these, as time stands still."""
        self._layout = Layout(profile, seed)
        self.front_ends, self.receiver = self._layout.front_ends, self._layout.receiver
        self._polled = dict.fromkeys(profile.channels, 0.0)
        self._bursts = 0
        self._built: dict[str, float] = {}
        self._readings: Counter[str] = Counter()
        self._waiting: dict[str, Transmission] = {}
        self._lock = threading.Lock()

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self.now += seconds

    def charge(self, name: str, samples: int) -> None:
        """A radio's host builds so many samples for it, beside those for its other radios."""
        radio, radios = self.profile.transmitter(name), self.profile.transmitters
        share = radio.channels / sum(r.channels for r in radios if r.node == radio.node)
        with self._lock:
            self._built[name] = self.now + samples / share * self.profile.emulation.host_time

    def charge_broadcast(self, values: int) -> None:
        self.sleep(host.broadcast(self.profile.emulation, values))

    def read_clock(self, name: str) -> float:
        """What the radio's host is told. On a shared reference it does not matter how late."""
        with self._lock:
            self._waiting.pop(name, None)  # its host has moved on, and that burst was called off
            board, time = self.front_ends[name][0].board, max(self.now, self._built.get(name, 0))
            if not board.locked:
                self._readings[name] += 1
                rng = generator(self._seed, self._bursts, f"{name} {self._readings[name]}")
                time -= host.staleness(self.profile.emulation, rng)
            return board.clock(time)

    def switch_on(self, radio: str) -> None:
        """Give a radio a new time and new phases, as when its node is started."""
        with self._lock:
            rng = generator(self._seed, self._bursts, f"switch on {radio}")
            for end in self.front_ends[radio]:
                end.phase = rng.random()
                end.board.restart(self.now, rng)
            self.news[radio] = queue.SimpleQueue()

    def silence(self, count: int) -> Array:
        """What the receiver gives while nobody sends."""
        return self._digitise(np.zeros(count, complex), generator(self._seed, 0, "silence"))

    def transmit(self, transmission: Transmission) -> None:
        """Take one radio's burst. With the last radio's, they all go on the air."""
        with self._lock:
            self._waiting[transmission.radio] = transmission
            if self._waiting.keys() >= set(senders := self.senders()):
                bursts = [self._waiting.pop(name) for name in senders]
                self._bursts += 1
                self._readings.clear()
                self._play(bursts, generator(self._seed, self._bursts, "air"))

    def _play(self, bursts: list[Transmission], rng: np.random.Generator) -> None:
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        self.now = max([self.now, *self._built.values()])
        starts = [self.front_ends[b.radio][0].board.true_time(b.clock, self.now) for b in bursts]
        near = [start for start in starts if abs(start - starts[0]) < _FARTHEST_SECONDS]
        length = bursts[0].samples.shape[1] + int((max(near) - min(near)) * rate)
        before = _MARGIN + rng.uniform(0, _MARGIN)
        begin = max(min(near) - before / rate, self.receiver.time)
        self._drift_until(begin, rng)
        events = self._mishaps(bursts, starts, rng)

        arrivals: list[tuple[Array, float]] = []
        overheard: list[tuple[Array, float]] = []
        for burst, start in zip(bursts, starts, strict=True):
            for end, signal in self._radiated(burst, start - begin, rng):
                delay = (start - begin) * rate + end.delay
                arriving = travel(signal, end.board.error(start), end.room, start, rate)
                arrivals.append((end.path * self.receiver.path * arriving, delay))
                if end.leak:
                    own = travel(signal, end.board.error(start), None, start, rate)
                    arrivals.append((end.leak * own, delay))
                    overheard.append((end.spare_leak * signal, delay))
        count, error = int(length * 1.001 + before) + 2 * _MARGIN, self.receiver.board.error(begin)
        spare = self._digitise(superpose(overheard, count, 0), rng) if overheard else None
        self._receive(superpose(arrivals, count, error), spare, begin, length, rng)

        ended = max(self.now, begin + (before + length) / rate)
        for burst in bursts:
            self._polled[burst.radio] = host.when_polled(ended, self._polled[burst.radio])
        self.now = max(self._polled.values()) + host.turnaround(emulation, count)
        for burst, names in zip(bursts, events, strict=True):
            for name in names:
                clock = burst.clock + burst.samples.shape[1] / rate
                self.news[burst.radio].put({"event": name, "clock": clock})

    def _radiated(
        self, burst: Transmission, since: float, rng: np.random.Generator
    ) -> Iterator[tuple[FrontEnd, Array]]:
        """Yield the signal of each channel that the receiver is tuned to. They share one LO."""
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        ends, count = self.front_ends[burst.radio], burst.samples.shape[1]
        phase = jitter(count, rate, emulation.phase_jitter, rng)
        if not ends[0].board.locked and ends[0].board is not self.receiver.board:
            phase += phase_walk(count, rate, FREE_PHASE_WALK, rng)
        for end, samples in zip(ends, burst.samples, strict=True):
            if end.sample_rate == self.receiver.sample_rate and self._in_band(end):
                signal = end.radiate(samples, self._tuning(), since, emulation)
                yield end, end.amplification * rotate(signal, phase)

    def _drift_until(self, time: float, rng: np.random.Generator) -> None:
        devices = self._layout.devices
        for end in [*devices, self.receiver]:
            end.drift(time, rng)
        if rng.random() < self.profile.emulation.phase_jump:
            devices[rng.integers(len(devices))].phase += rng.uniform(0.1, 0.9)

    def _mishaps(
        self, bursts: list[Transmission], starts: list[float], rng: np.random.Generator
    ) -> list[list[str]]:
        """Cut from each burst what its radio does not send, and return the radio's events."""
        emulation, victim = self.profile.emulation, rng.integers(len(bursts))
        late, starved = rng.random(2) < (emulation.late, emulation.underflow)
        handed_over = self.now + host.latency(emulation, rng)
        events = []
        for index, (burst, start) in enumerate(zip(bursts, starts, strict=True)):
            hole = int(rng.integers(burst.samples.shape[1] - PACKET))
            if start < handed_over or (late and index == victim):
                burst.samples[:, : hole + PACKET] = 0
                events.append(["time_error", "time_error"])
            elif starved and index == victim:
                burst.samples[:, hole : hole + PACKET] = 0
                events.append(["underflow", "burst_ack"])
            else:
                events.append(["burst_ack"] * len(burst.samples))
        return events

    def _receive(
        self,
        signal: Array,
        spare: Array | None,
        begin: float,
        length: int,
        rng: np.random.Generator,
    ) -> None:
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        receiver = self.receiver
        phase = phase_walk(len(signal), rate, imperfections_of(receiver.radio).phase_noise, rng)
        phase += jitter(len(signal), rate, emulation.phase_jitter, rng)
        signal = receiver.amplification * rotate(signal, phase - 2 * np.pi * receiver.phase)
        signal = receiver.filtered(mirrored(signal, emulation.iq_image))
        # Somewhere after the first slots and before the last.
        place = 2 * _MARGIN + int(rng.uniform(0.3, 0.6) * length)
        clips, overflows, loses = rng.random(3) < (
            emulation.clipping,
            emulation.overflow,
            emulation.lost_samples,
        )
        if clips:
            signal[place : place + 20] += 2
        sides = {"samples": self._digitise(signal, rng)} | (
            {} if spare is None else {"spare": spare}
        )
        if loses:
            lost = slice(place, place + rng.integers(1, 20))
            sides = {side: np.delete(samples, lost) for side, samples in sides.items()}
        clock, news = receiver.board.clock(begin), self.news[receiver.radio.name]
        for part in (
            [slice(0, place), slice(place + PACKET, None)] if overflows else [slice(0, None)]
        ):
            stretch: Fields = {side: samples[part] for side, samples in sides.items()}
            news.put(stretch | {"clock": clock + part.start / rate})

    def _digitise(self, signal: Array, rng: np.random.Generator) -> Array:
        return digitise(signal, self._layout.noise, imperfections_of(self.receiver.radio).bits, rng)

    def _tuning(self) -> float:
        return self.receiver.lo + self.receiver.dsp_frequency

    def _in_band(self, end: FrontEnd) -> bool:
        return abs(end.lo - self._tuning()) < end.sample_rate / 2
