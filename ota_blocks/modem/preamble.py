"""Finding a burst with no timestamp and an unknown frequency offset."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import PILOTS, Burst
from ota_blocks.modem.neighbours import without_neighbours
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL, SUBCARRIER, fast_length

# Noise passes this match with a probability of exp(−63 · 0.6²) = 1e-10 at each sample.
LEAST_MATCH = 0.6
SLOT_SAMPLES = PILOTS * SAMPLES_PER_SYMBOL
# Samples are searched in pieces that overlap by a little more than one slot.
PIECE = 2048
OVERLAP = SLOT_SAMPLES + 4 * SAMPLES_PER_SYMBOL

_SUB_BANDS, _CHANGE = 8, 0.16


class Detection(NamedTuple):
    start: int
    """The index of the burst's first sample, which may lie before the samples searched."""
    offset: float
    """A rough frequency offset in cycles per sample, of at most half the symbol rate."""


class Lookout:
    """Picks the pieces of a stream that are worth a search, at a tenth of a search's cost.

    A burst can begin only where the spectrum changes. The weakest slot that can be found changes it
    by 0.26 in this measure, and noise by 0.1 ± 0.03.
    """

    def __init__(self) -> None:
        self._before: Array = np.full((2, _SUB_BANDS), np.inf)

    def is_worth_searching(self, piece: Array) -> bool:
        """Each PIECE is held against the two before it, as the last may hold a part of a slot."""
        # Only the upper half of the spectrum, in which our signal is.
        parts = np.fft.fft(piece.astype(complex))[: len(piece) // 2].view(float)
        levels = np.log(np.square(parts).reshape(_SUB_BANDS, -1).sum(axis=1) + 1e-20)
        changes = np.abs(levels - self._before).mean(axis=1)
        self._before = np.stack([self._before[1], levels])
        return bool(changes.max() > _CHANGE)


def find_burst(samples: Array, burst: Burst, device: int | None = None) -> Detection | None:
    """Look for the first slot of one `device`, or of each in turn, so that any will do.

    The phase step from one symbol to the next is correlated with that of the pilots. A frequency
    offset adds one angle to every step, so it turns the peak and does not lower it.
    """
    devices = range(burst.devices) if device is None else [device]
    for first in range(0, len(samples) - OVERLAP, PIECE - OVERLAP):
        if detection := _search(samples[first : first + PIECE], burst, devices):
            return detection._replace(start=first + detection.start)
    return None


def _search(samples: Array, burst: Burst, devices: Iterable[int]) -> Detection | None:
    candidates = len(samples) - SLOT_SAMPLES
    centred = without_neighbours(samples) if burst.version > 1 else samples - samples.mean()
    steps = centred[SAMPLES_PER_SYMBOL:] * centred[:-SAMPLES_PER_SYMBOL].conj()
    length = fast_length(len(steps))
    # Only phases count, or strong data would outweigh weak pilots.
    spectrum = np.fft.fft(steps / (np.abs(steps) + 1e-20), length)
    for device in devices:
        template = _template(burst.slot_pilots[0, device].tobytes(), length)
        match = np.fft.ifft(spectrum * template)[:candidates]
        peak = int(np.argmax(np.abs(match)))
        # A peak at the very end may be the flank of one that has not arrived yet.
        if abs(match[peak]) >= LEAST_MATCH and peak < candidates - SAMPLES_PER_SYMBOL:
            turn = np.angle(match[peak] * np.exp(-2j * np.pi * SUBCARRIER * SAMPLES_PER_SYMBOL))
            start = peak - int(burst.slot_positions[0, device, 0]) * SAMPLES_PER_SYMBOL
            return Detection(start, float(turn) / (2 * np.pi * SAMPLES_PER_SYMBOL))
    return None


@lru_cache(maxsize=64)
def _template(pilot_bytes: bytes, length: int) -> Array:
    """The conjugate spectrum of the steps between a slot's pilots."""
    pilots, steps = np.frombuffer(pilot_bytes), np.zeros(SLOT_SAMPLES - SAMPLES_PER_SYMBOL)
    steps[::SAMPLES_PER_SYMBOL] = pilots[1:] * pilots[:-1] / (PILOTS - 1)
    return np.fft.fft(steps, length).conj()
