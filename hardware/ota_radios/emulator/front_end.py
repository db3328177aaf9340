"""What the analogue parts of an emulated radio do to a signal."""

from dataclasses import dataclass

import numpy as np

from ota_blocks.channels.room import Multipath
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import complex_normal
from ota_blocks.modem.droop import droop_of_spectrum
from ota_blocks.modem.pulse import fast_length, tone
from ota_radios.emulation import Emulation
from ota_radios.emulator.board import Board
from ota_radios.radio import Radio

DC_OFFSET = 0.02
# The random walk of an LO's phase on a shared reference, in rad per √s.
PHASE_WALK = 0.01
JITTER_SECONDS = 1e-3
_JITTER_STEPS = 50


@dataclass
class FrontEnd:
    """One channel of a radio, with the settings that it has been given."""

    radio: Radio
    board: Board
    phase: float
    """Of its LO, in cycles, at the true `time`."""
    rounding: float
    """Hz by which its synthesiser misses what it is asked for, as it reports."""
    hidden_error: float = 0.0
    """Hz by which it is off without reporting it."""
    path: float = 1.0
    """The mean amplitude gain to the receiver, at the profile's gains."""
    room: Multipath | None = None
    leak: complex = 0.0
    spare_leak: complex = 0.0
    """The same past the cables, into the receiver of its own box and into that one's other side."""
    delay: float = 0.0
    """In samples."""
    time: float = 0.0
    sample_rate: float = 0.0
    gain: float = 0.0
    rf_frequency: float = 0.0
    dsp_frequency: float = 0.0
    bandwidth: float = 0.0
    """Of a receiver's analogue filter, in Hz, where that is emulated."""
    buffer: int = 2**18
    """The samples that a receiver's driver holds for a host that falls behind."""
    has_carrier: bool = False
    """Whether a radio that streams is switched on, and so leaks its carrier."""
    underruns: int = 0
    gap: float = 0.0
    """What the host of such a radio has noticed: how many, and their seconds in all."""

    @property
    def amplification(self) -> float:
        """Over that at the profile's gain."""
        return amplitude_of(self.gain - self.radio.gain)

    @property
    def lo(self) -> float:
        """The true frequency of its LO, in Hz."""
        return self.rf_frequency * (1 + self.board.error(self.time)) + self.hidden_error

    def drift(self, until: float, rng: np.random.Generator) -> None:
        """Let the LO run on."""
        seconds, before, self.time = until - self.time, self.lo, until
        step = rng.normal(0, PHASE_WALK * np.sqrt(abs(seconds))) / (2 * np.pi)
        self.phase = (self.phase + (before + self.lo) / 2 * seconds + step) % 1

    def filtered(self, samples: Array) -> Array:
        """The samples as its resampling filters leave them."""
        if not (resamplers := self.radio.family.resamplers(self.radio, round(self.sample_rate))):
            return samples
        length = fast_length(len(samples))
        spectrum = np.fft.fft(samples, length) * droop_of_spectrum(resamplers, length)
        return np.fft.ifft(spectrum)[: len(samples)]

    def radiate(self, samples: Array, against: float, since: float, emulation: Emulation) -> Array:
        """The burst as seen from a carrier `against` Hz, which had phase zero `since` s before.

        The FPGA's mixer starts from phase zero at every burst, while the LO runs on.
        """
        rate = self.sample_rate
        sent: Array = self.filtered(saturate(samples)) * tone(
            self.dsp_frequency / rate, len(samples)
        )
        # One that streams is on all the time, and the medium adds its carrier.
        is_switched = not self.radio.streams
        sent = mirrored(sent, emulation.iq_image) + is_switched * amplitude_of(emulation.lo_leakage)
        drive = 10 ** ((self.gain - self.radio.limits.transmit_gain) / 10)
        sent /= 1 + (amplitude_of(emulation.compression) - 1) * drive * np.abs(sent) ** 2
        ramp = np.linspace(0, 1, int(is_switched * emulation.rise_time * rate))[: len(sent)]
        sent[: len(ramp)] *= ramp * np.exp(3j * (1 - ramp))
        offset = self.lo - against
        return sent * tone(offset / rate, len(sent), self.phase + offset * since)


def amplitude_of(decibels: float) -> float:
    return 10 ** (decibels / 20)


def mirrored(samples: Array, image: float) -> Array:
    """I gets more gain than Q, which adds a mirror image that is `image` dB as strong."""
    return samples + amplitude_of(image) * samples.conj()


def jitter(count: int, sample_rate: float, degrees: float, rng: np.random.Generator) -> Array:
    """A locked oscillator's phase error in radians, with the correlation exp(−t/JITTER_SECONDS)."""
    steps = np.arange(count) * (_JITTER_STEPS / JITTER_SECONDS / sample_rate)
    memory = np.exp(-np.arange(5 * _JITTER_STEPS) / _JITTER_STEPS)
    kicks = rng.standard_normal(int(steps[-1]) + 1 + len(memory))
    phase = np.convolve(kicks, memory * np.radians(degrees) / np.linalg.norm(memory), "valid")
    return np.interp(steps, np.arange(len(phase)), phase).astype(np.float32)


def free_phase_walk(frequency: float) -> float:
    """In rad per √s. A synthesiser multiplies its crystal's phase noise with its frequency."""
    return 0.3 * frequency / 915e6


def phase_walk(count: int, sample_rate: float, size: float, rng: np.random.Generator) -> Array:
    """A phase in radians that walks by `size` per √s."""
    return np.cumsum(rng.standard_normal(count, np.float32)) * np.float32(size / sample_rate**0.5)


def saturate(samples: Array) -> Array:
    """I and Q are limited separately."""
    return np.clip(samples.astype(np.complex64).view(np.float32), -1, 1).view(np.complex64)


def digitise(signal: Array, noise: float, bits: int, rng: np.random.Generator) -> Array:
    """Add a DC offset and noise of that variance, and convert with full scale at 1."""
    values = saturate(signal + DC_OFFSET * (1 - 0.5j) + complex_normal(rng, signal.shape, noise))
    half = np.float32((2**bits - 1) / 2)
    return (np.round(values.view(np.float32) * half + half) / half - 1).view(np.complex64)
