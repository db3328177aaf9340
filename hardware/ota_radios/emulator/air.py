"""The emulated air: it holds true time, adds up the transmitters' bursts, and injects faults.

Time moves only when a radio sleeps or a burst is sent, and the silence between bursts is skipped.
So a round takes no longer than its arithmetic, while oscillators drift over the whole lead.
"""

import queue
import threading
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.model import rotate
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL
from ota_radios.emulator.board import Board
from ota_radios.emulator.front_end import FrontEnd, digitise, superpose
from ota_radios.emulator.stand_ins import stand_in_for
from ota_radios.profile import Profile

# The peaks of a slot's waveform over its pilots' amplitude.
PILOT_PEAK = 1.5
HOST_SECONDS = 0.005
PACKET = 364
_MARGIN = 400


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
        without a gap that the receiver knows of."""
        self.senders: Callable[[], Collection[str]] = profile.channels.keys
        """The radios that are told to send. A burst waits for these, as time stands still."""
        emulation, rng = profile.emulation, generator(seed, 0, "bench")
        self._boards: dict[object, Board] = {}
        self.front_ends: dict[str, list[FrontEnd]] = {}
        for radio in profile.radios:
            board = self._boards.setdefault(radio.unit, Board(radio, emulation, rng))
            most = stand_in_for(radio).rounding
            rounding = rng.uniform(-most, most) if most else 0.0
            hidden = rng.uniform(-1, 1) * emulation.tuning_error * radio.transmits
            self.front_ends[radio.name] = [
                FrontEnd(radio, board, rng.random(), rounding, hidden)
                for _ in range(radio.channels)
            ]
        self.receiver = self.front_ends[profile.receiver.name][0]
        self._devices = [end for name in profile.channels for end in self.front_ends[name]]
        losses = rng.permutation(np.linspace(0, emulation.gain_spread, profile.devices))
        paths = emulation.receiver_peak / (PILOT_PEAK * profile.air.amplitude) / 10 ** (losses / 20)
        for end, path in zip(self._devices, paths, strict=True):
            end.path, end.delay = path, rng.uniform(0, emulation.delay_spread)
        for end in self.front_ends.get(emulation.unplugged_antenna or "", []):
            end.path = 0.0
        weakest = (paths.min() * profile.air.amplitude) ** 2
        self._noise = weakest * SAMPLES_PER_SYMBOL / 10 ** (emulation.snr / 10)
        self._bursts = 0
        self._drifted = 0.0
        self._waiting: dict[str, Transmission] = {}
        self._lock = threading.Lock()

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self.now += seconds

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
            ready = {r for r, burst in self._waiting.items() if burst.clock == transmission.clock}
            if ready >= set(senders := self.senders()):
                bursts = [self._waiting.pop(name) for name in senders]
                self._bursts += 1
                self._play(bursts, generator(self._seed, self._bursts, "air"))

    def _play(self, bursts: list[Transmission], rng: np.random.Generator) -> None:
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        starts = [self.front_ends[b.radio][0].board.true_time(b.clock, self.now) for b in bursts]
        length = bursts[0].samples.shape[1]
        before = _MARGIN + rng.uniform(0, _MARGIN)
        begin = max(starts[0] - before / rate, self._drifted)
        parts: list[Board | FrontEnd] = [*self._boards.values(), *self._devices, self.receiver]
        for part in parts:
            part.drift(begin - self._drifted, rng)
        self._drifted = begin
        if rng.random() < emulation.phase_jump:
            self._devices[rng.integers(len(self._devices))].phase += rng.uniform(0.1, 0.9)

        victim = rng.integers(len(bursts))
        late, starved = rng.random(2) < (emulation.late, emulation.underflow)
        arrivals, events = [], []
        for index, (burst, start) in enumerate(zip(bursts, starts, strict=True)):
            hole = int(rng.integers(length - PACKET))
            if start < self.now or (late and index == victim):
                burst.samples[:, : hole + PACKET] = 0
                events.append(["time_error", "time_error"])
            elif starved and index == victim:
                burst.samples[:, hole : hole + PACKET] = 0
                events.append(["underflow", "burst_ack"])
            else:
                events.append(["burst_ack"] * len(burst.samples))
            for end, samples in zip(self.front_ends[burst.radio], burst.samples, strict=True):
                if end.sample_rate == self.receiver.sample_rate and self._in_band(end):
                    signal = end.radiate(samples, self._tuning(), start - begin)
                    arrivals.append(
                        (end.amplification * signal, (start - begin) * rate + end.delay)
                    )

        count = int(length * 1.001 + before) + 2 * _MARGIN
        self._receive(superpose(arrivals, count, self.receiver.board.error), begin, length, rng)
        self.now = max(self.now, begin + count / rate) + HOST_SECONDS
        for burst, names in zip(bursts, events, strict=True):
            for name in names:
                self.news[burst.radio].put({"event": name, "clock": burst.clock + length / rate})

    def _receive(self, signal: Array, begin: float, length: int, rng: np.random.Generator) -> None:
        emulation, rate, receiver = (
            self.profile.emulation,
            self.profile.air.sample_rate,
            self.receiver,
        )
        walk = stand_in_for(receiver.radio).phase_noise / rate**0.5
        phase = np.cumsum(rng.standard_normal(len(signal), np.float32)) * np.float32(walk)
        signal = receiver.amplification * rotate(signal, phase - 2 * np.pi * receiver.phase)
        # Somewhere after the first slots and before the last.
        place = 2 * _MARGIN + int(rng.uniform(0.3, 0.6) * length)
        clips, overflows, loses = rng.random(3) < (
            emulation.clipping,
            emulation.overflow,
            emulation.lost_samples,
        )
        if clips:
            signal[place : place + 20] += 2
        samples = self._digitise(signal, rng)
        if loses:
            samples = np.delete(samples, slice(place, place + rng.integers(1, 20)))
        clock, news = receiver.board.clock(begin), self.news[receiver.radio.name]
        if overflows:
            news.put({"clock": clock, "samples": samples[:place]})
            clock, samples = clock + (place + PACKET) / rate, samples[place + PACKET :]
        news.put({"clock": clock, "samples": samples})

    def _digitise(self, signal: Array, rng: np.random.Generator) -> Array:
        return digitise(signal, self._noise, stand_in_for(self.receiver.radio).bits, rng)

    def _tuning(self) -> float:
        return self.receiver.lo + self.receiver.dsp_frequency

    def _in_band(self, end: FrontEnd) -> bool:
        return abs(end.lo - self._tuning()) < end.sample_rate / 2
