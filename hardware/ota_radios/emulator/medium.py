"""What happens to samples between the emulated radios, however time passes."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.channel.model import rotate
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_blocks.modem.pulse import tone
from ota_radios.emulator import stream_core, tx_core
from ota_radios.emulator.front_end import (
    FrontEnd,
    amplitude_of,
    digitise,
    free_phase_walk,
    jitter,
    mirrored,
    phase_walk,
)
from ota_radios.emulator.imperfections import imperfections_of
from ota_radios.emulator.layout import Layout
from ota_radios.emulator.other_users import OtherUsers, stray_packets
from ota_radios.emulator.propagation import superpose, travel
from ota_radios.profile import Profile

NEWS_SECONDS = 0.1


class Transmission(NamedTuple):
    radio: str
    clock: float
    """The start, on the radio's own clock."""
    samples: Array
    """One row for each channel."""


class Event(NamedTuple):
    time: float
    radio: str
    name: str


class Medium(ABC):
    """Times are true ones in seconds, unless they are called a `clock`."""

    def __init__(self, profile: Profile, seed: int) -> None:
        self.profile, self._seed = profile, seed
        self._layout = Layout(profile, seed)
        self.front_ends, self.receiver = self._layout.front_ends, self._layout.receiver
        self._others = OtherUsers(profile.air.sample_rate, self._layout.weakest_pilots, seed)
        self._free_at = dict.fromkeys(profile.channels, -np.inf)
        self._bursts = 0
        self._lock = threading.Lock()

    @property
    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def sleep(self, seconds: float) -> None: ...

    @abstractmethod
    def charge(self, name: str, samples: int) -> None:
        """A radio's host has built so many samples for it."""

    @abstractmethod
    def read_clock(self, name: str) -> float:
        """What the radio's host is told."""

    @abstractmethod
    def transmit(self, transmission: Transmission) -> None: ...

    @abstractmethod
    def next_news(self, name: str) -> Fields:
        """What the radio has next for its host, or nothing after NEWS_SECONDS.

        That is, at a `clock`: a transmitter's async `event`, or a stretch of `samples` without a
        gap that the receiver knows of, and what its `spare` side hears meanwhile. A stretch that
        `continues` the last one says so.
        """

    @abstractmethod
    def silence(self, count: int) -> Array:
        """What a receiver passes on while there is no news."""

    def switch_on(self, radio: str) -> None:
        """Give a radio a new time and new phases, as when its node is started."""
        with self._lock:
            rng = generator(self._seed, self._bursts, f"switch on {radio}")
            for end in self.front_ends[radio]:
                end.phase = rng.random()
                end.board.restart(self.now, rng)
            self._free_at[radio] = -np.inf

    def _start_of(self, burst: Transmission) -> float:
        return self.front_ends[burst.radio][0].board.true_time(burst.clock, self.now)

    def _play_out(
        self, burst: Transmission, handed_over: float, is_late: bool, is_starved: bool, hole: int
    ) -> list[Event]:
        """Cut from a burst what its radio does not send. Faults are injected at sample `hole`."""
        rate, (channels, count) = self.profile.air.sample_rate, burst.samples.shape
        start, front_end = self._start_of(burst), self.front_ends[burst.radio][0]
        if front_end.radio.streams:
            chance = (
                generator(self._seed, self._bursts, "underrun"),
                self.profile.emulation.unreported,
            )
            arrival = max(handed_over, start) if is_late else handed_over
            events = stream_core.play(
                front_end, burst.samples, start, arrival, chance if is_starved else None
            )
            return [Event(time, burst.radio, name) for name, time in events]
        end = self._start_of(burst._replace(clock=burst.clock + count / rate))
        ready = max(handed_over, self._free_at[burst.radio])
        if is_late:
            ready = max(ready, start + (hole + 1) / rate)
        model = front_end.radio.model
        played = tx_core.play(
            model, channels, (start, end), count, ready, hole if is_starved else None
        )
        burst.samples[:, played.unsent] = 0
        self._free_at[burst.radio] = played.free_at
        return [Event(time, burst.radio, name) for name, time in played.events]

    def _as_news(self, event: Event) -> Fields:
        clock = self.front_ends[event.radio][0].board.clock(event.time)
        return {"event": event.name, "clock": clock}

    def _drift_until(self, time: float, rng: np.random.Generator) -> None:
        devices = self._layout.devices
        for end in [*devices, self.receiver]:
            end.drift(time, rng)
        if rng.random() < self.profile.emulation.phase_jump:
            devices[rng.integers(len(devices))].phase += rng.uniform(0.1, 0.9)

    def _arriving(
        self,
        bursts: Sequence[tuple[Transmission, float]],
        begin: float,
        count: int,
        rng: np.random.Generator,
    ) -> tuple[Array, Array | None]:
        """What the receiver has of these bursts and starts, and what leaks into its spare side."""
        emulation, rate = self.profile.emulation, self.profile.air.sample_rate
        receiver = self.receiver
        arrivals: list[tuple[Array, float]] = []
        overheard: list[tuple[Array, float]] = []
        for burst, start in bursts:
            for end, signal in self._radiated(burst, start - begin, rng):
                delay = (start - begin) * rate + end.delay
                arriving = travel(signal, end.board.error(start), end.room, start, rate)
                arrivals.append((end.path * receiver.path * arriving, delay))
                if end.leak:
                    own = travel(signal, end.board.error(start), None, start, rate)
                    arrivals.append((end.leak * own, delay))
                    overheard.append((end.spare_leak * signal, delay))
        signal = superpose(arrivals, count, receiver.board.error(begin))
        phase = phase_walk(count, rate, imperfections_of(receiver.radio).phase_noise, rng)
        phase += jitter(count, rate, emulation.phase_jitter, rng)
        signal = receiver.filtered(rotate(signal, phase - 2 * np.pi * receiver.phase))
        return signal, superpose(overheard, count, 0) if overheard else None

    def _radiated(
        self, burst: Transmission, since: float, rng: np.random.Generator
    ) -> Iterator[tuple[FrontEnd, Array]]:
        """Yield the signal of each channel that the receiver is tuned to. They share one LO."""
        emulation, air = self.profile.emulation, self.profile.air
        ends, count = self.front_ends[burst.radio], burst.samples.shape[1]
        phase = jitter(count, air.sample_rate, emulation.phase_jitter, rng)
        if not ends[0].board.locked and ends[0].board is not self.receiver.board:
            phase += phase_walk(count, air.sample_rate, free_phase_walk(air.frequency), rng)
        tuning = self.receiver.lo + self.receiver.dsp_frequency
        for end, samples in zip(ends, burst.samples, strict=True):
            is_in_band = abs(end.lo - tuning) < end.sample_rate / 2
            if end.sample_rate == self.receiver.sample_rate and is_in_band:
                signal = end.radiate(samples, tuning, since, emulation)
                yield end, end.amplification * rotate(signal, phase)

    def _mistuning(self) -> float:
        """In Hz. It ignores the slow drift of the receiver's crystal, so that tones run on."""
        return self.profile.air.tuning * self.receiver.board.error(0.0)

    def _mixed(self, signal: Array, begin: float, with_packets: bool) -> Array:
        """Add the other users, and pass all through the receiver's amplifier and mixer."""
        emulation, receiver = self.profile.emulation, self.receiver
        users, gain = list(emulation.other_user), receiver.amplification
        if with_packets and emulation.interference:
            users.append(stray_packets(emulation.interference, emulation.interference_level))
        for carrier in self._carriers(begin, len(signal)):
            signal = signal + carrier.astype(signal.dtype)
        if users:
            others = self._others.during(users, begin, len(signal), self._mistuning())
            signal = signal + receiver.path * others
            gain *= self._others.compression(users, receiver.bandwidth, gain * receiver.path)
        return gain * mirrored(signal, emulation.iq_image)

    def _carriers(self, begin: float, count: int) -> Iterator[Array]:
        """What the radios that stream leak, also between their bursts."""
        air = self.profile.air
        for end in (end for end in self._layout.devices if end.has_carrier):
            level = self.profile.emulation.lo_leakage + imperfections_of(end.radio).more_leakage
            path = end.path * self.receiver.path * (end.room.echoes(begin).sum() if end.room else 1)
            gain = complex(amplitude_of(level) * end.amplification * (path + end.leak))
            hertz = air.tuning * end.board.error(0.0) - self._mistuning()
            yield gain * tone(hertz / air.sample_rate, count, hertz * begin)

    def _digitise(self, signal: Array, rng: np.random.Generator) -> Array:
        return digitise(signal, self._layout.noise, imperfections_of(self.receiver.radio).bits, rng)
