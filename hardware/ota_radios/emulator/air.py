"""The emulated air whose time moves in steps. It adds up the bursts, and injects faults.

Time moves only when a radio sleeps, a host is charged for its work, or a burst is sent. The silence
between bursts is skipped. So a round takes no longer than its arithmetic, while oscillators drift
for as long as it would take on a bench.
"""

import queue
from collections import Counter
from collections.abc import Callable, Collection

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_radios.emulator import host
from ota_radios.emulator.medium import NEWS_SECONDS, Event, Medium, Transmission
from ota_radios.emulator.tx_core import PACKET
from ota_radios.profile import Profile

_MARGIN = 400
# A burst that is farther from the first radio's is lost.
_FARTHEST_SECONDS = 1.0


class Air(Medium):
    def __init__(self, profile: Profile, seed: int) -> None:
        super().__init__(profile, seed)
        self.news: dict[str, queue.SimpleQueue[Fields]] = {
            radio.name: queue.SimpleQueue() for radio in profile.radios
        }
        self.senders: Callable[[], Collection[str]] = profile.channels.keys
        """The radios that are told to send. A burst waits for these, as time stands still."""
        self._now = 0.0
        self._polled = dict.fromkeys(profile.channels, 0.0)
        self._built: dict[str, float] = {}
        self._readings: Counter[str] = Counter()
        self._waiting: dict[str, Transmission] = {}
        self._unreported: list[Event] = []

    @property
    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._now += seconds

    def charge(self, name: str, samples: int) -> None:
        """The host builds them beside those for its other radios."""
        radio, radios = self.profile.transmitter(name), self.profile.transmitters
        share = radio.channels / sum(r.channels for r in radios if r.node == radio.node)
        with self._lock:
            self._built[name] = self.now + samples / share * self.profile.emulation.host_time

    def charge_broadcast(self, values: int) -> None:
        self.sleep(host.broadcast(self.profile.emulation, values))

    def read_clock(self, name: str) -> float:
        """On a shared reference it does not matter how late the reading is."""
        with self._lock:
            self._waiting.pop(name, None)  # its host has moved on, and that burst was called off
            board, time = self.front_ends[name][0].board, max(self.now, self._built.get(name, 0))
            if not board.locked:
                self._readings[name] += 1
                rng = generator(self._seed, self._bursts, f"{name} {self._readings[name]}")
                time -= host.staleness(self.profile.emulation, rng)
            return board.clock(time)

    def switch_on(self, radio: str) -> None:
        super().switch_on(radio)
        with self._lock:
            self.news[radio] = queue.SimpleQueue()
            self._unreported = [event for event in self._unreported if event.radio != radio]

    def next_news(self, name: str) -> Fields:
        try:
            return self.news[name].get(timeout=NEWS_SECONDS)
        except queue.Empty:
            return {}

    def silence(self, count: int) -> Array:
        return self._digitise(np.zeros(count, complex), generator(self._seed, 0, "silence"))

    def let_pass(self, count: int) -> None:
        """Give the receiver so many samples in which no device sends."""
        with self._lock:
            begin, rng = self.now, generator(self._seed, self._bursts, "listening")
            signal = self._mixed(np.zeros(count, complex), begin, with_packets=True)
            stretch = {"samples": self._digitise(signal, rng)}
            self._now += count / self.profile.air.sample_rate
            self._tell_receiver(stretch, begin)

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
        rate = self.profile.air.sample_rate
        self._now = max([self.now, *self._built.values()])
        starts = [self._start_of(burst) for burst in bursts]
        near = [start for start in starts if abs(start - starts[0]) < _FARTHEST_SECONDS]
        length = bursts[0].samples.shape[1] + int((max(near) - min(near)) * rate)
        before = _MARGIN + rng.uniform(0, _MARGIN)
        begin = max(min(near) - before / rate, self.receiver.time)
        self._drift_until(begin, rng)
        events = self._mishaps(bursts, rng)

        count = int(length * 1.001 + before) + 2 * _MARGIN
        signal, spare = self._arriving(list(zip(bursts, starts, strict=True)), begin, count, rng)
        self._add_packet(signal, int(before), length)
        self._receive(self._mixed(signal, begin, with_packets=False), spare, begin, length, rng)
        self._report(events, begin + (before + length) / rate, count)

    def _mishaps(self, bursts: list[Transmission], rng: np.random.Generator) -> list[Event]:
        emulation, victim = self.profile.emulation, rng.integers(len(bursts))
        late, starved = rng.random(2) < (emulation.late, emulation.underflow)
        handed_over = self.now + host.latency(emulation, rng)
        events = []
        for index, burst in enumerate(bursts):
            hole, is_victim = int(rng.integers(burst.samples.shape[1] - PACKET)), index == victim
            events += self._play_out(
                burst, handed_over, late & is_victim, starved & is_victim, hole
            )
        return events

    def _report(self, events: list[Event], ended: float, decoded: int) -> None:
        """The hosts move on at the first error, while the radios play on.

        What these say after a late start is heard only with the next burst, as it is on a bench
        whose hosts are quick.
        """
        errors = [event for event in events if event.name != "burst_ack"]
        moment = max(self.now, min(errors).time if errors else ended)
        radios = {min(errors).radio} if errors else {event.radio for event in events}
        for radio in radios:
            polled = host.when_polled(moment, self._polled[radio])
            self._polled[radio] = moment if self.profile.transmitter(radio).streams else polled
        turnaround = host.turnaround(self.profile.emulation, 0 if errors else decoded)
        self._now = max(self._polled[radio] for radio in radios) + turnaround

        is_late = any(event.name == "time_error" for event in errors)
        later = [e for e in events if is_late and e.name == "burst_ack" and e.time > self.now]
        due = self._unreported + sorted(event for event in events if event not in later)
        self._unreported = later
        for event in due:
            self.news[event.radio].put(self._as_news(event))

    def _add_packet(self, signal: Array, start: int, length: int) -> None:
        """By chance, one that overlaps the burst at `start` by any amount."""
        emulation, rng = self.profile.emulation, generator(self._seed, self._bursts, "packet")
        if rng.random() < emulation.interference:
            packet = self.receiver.path * self._others.packet(emulation, self._mistuning(), rng)
            place = int(rng.integers(start - len(packet), start + length))
            packet, place = packet[max(-place, 0) : len(signal) - place], max(place, 0)
            signal[place : place + len(packet)] += packet

    def _receive(
        self,
        signal: Array,
        spare: Array | None,
        begin: float,
        length: int,
        rng: np.random.Generator,
    ) -> None:
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        sides = {} if spare is None else {"spare": self._digitise(spare, rng)}
        # Somewhere after the first slots and before the last.
        place = 2 * _MARGIN + int(rng.uniform(0.3, 0.6) * length)
        clips, overflows, loses = rng.random(3) < (
            emulation.clipping,
            emulation.overflow,
            emulation.lost_samples,
        )
        if clips:
            signal[place : place + 20] += 2
        sides["samples"] = self._digitise(signal, rng)
        if loses:
            lost = slice(place, place + rng.integers(1, 20))
            sides = {side: np.delete(samples, lost) for side, samples in sides.items()}
        for part in (
            [slice(0, place), slice(place + PACKET, None)] if overflows else [slice(0, None)]
        ):
            stretch = {side: samples[part] for side, samples in sides.items()}
            self._tell_receiver(stretch, begin + part.start / rate)

    def _tell_receiver(self, stretch: Fields, time: float) -> None:
        receiver = self.receiver
        self.news[receiver.radio.name].put(stretch | {"clock": receiver.board.clock(time)})
