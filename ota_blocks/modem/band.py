"""What others send around our band, as the receiver hears it while our devices are silent.

Frequencies are in cycles per sample above the receiver's tuning.
"""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.pulse import HALF_BAND, SUBCARRIER
from ota_blocks.modem.reception import CLIPPING_LEVEL, heights_of

CHANNELS = 64
FREQUENCIES = (np.arange(CHANNELS) - CHANNELS // 2) / CHANNELS
# A cell of time and frequency is the mean of so many FFTs and bins.
_FFTS, _BINS = 4, 4
_TAPER = np.blackman(CHANNELS * _BINS).astype(np.float32)
CELL_SAMPLES = _FFTS * len(_TAPER)
# A cell is busy at this many times the noise, unless it may be the image of its mirror cell.
_BUSY, _IMAGE = 6.0, 0.003
# A receiver's filters pass no more than this, and a suggested band keeps this far from others.
_PASSBAND, _MARGIN = 0.42, 0.03
_OFTEN_CLIPPED = 0.02


class Band(NamedTuple):
    """One value for each of the `FREQUENCIES`."""

    levels: Array
    """The strongest signal there over the noise, as a ratio. It is 0 if there was none."""
    duties: Array
    """The share of the time for which a signal was there."""
    occupied: Array
    """The same for anywhere in a band like ours with its centre there."""
    clipped: Array
    """A single value: the share of the samples that reached full scale."""

    @classmethod
    def of(cls, samples: Array) -> "Band":
        """It takes at least CELL_SAMPLES."""
        blocks = samples[: len(samples) // CELL_SAMPLES * CELL_SAMPLES].reshape(-1, len(_TAPER))
        power = np.abs(np.fft.fft((blocks - samples.mean()) * _TAPER)) ** 2
        power = np.roll(power, (len(_TAPER) + _BINS) // 2, axis=1)  # each channel about its centre
        cells = power.reshape(-1, _FFTS, CHANNELS, _BINS).mean(axis=(1, 3))
        typical = np.median(cells, axis=0)[np.abs(FREQUENCIES) < _PASSBAND]
        noise = np.quantile(typical, 0.2) + 1e-20
        mirrored = np.roll(cells[:, ::-1], 1, axis=1)
        mirrored = np.max([np.roll(mirrored, step, axis=1) for step in (-1, 0, 1)], axis=0)
        is_busy = cells > _BUSY * noise + _IMAGE * mirrored
        covers = np.abs(FREQUENCIES[:, None] - FREQUENCIES) < HALF_BAND
        occupied = (is_busy.astype(np.float32) @ covers > 0).mean(axis=0)
        clipped = np.mean(heights_of(samples) >= CLIPPING_LEVEL, keepdims=True)
        return cls((cells * is_busy).max(axis=0) / noise, is_busy.mean(axis=0), occupied, clipped)

    @property
    def ours(self) -> float:
        """The share of the time for which others were in our band."""
        return self.share(SUBCARRIER)

    def share(self, centre: float) -> float:
        """The same for a band like ours elsewhere."""
        return float(self.occupied[np.argmin(np.abs(FREQUENCIES - centre))])

    def quieter(self) -> float | None:
        """How far to move our band so that it is at most half as busy, if that can be done."""
        near = np.abs(FREQUENCIES[:, None] - FREQUENCIES) < _MARGIN + 1 / CHANNELS / 2
        with_margin = (near * self.occupied).max(axis=1)
        for occupied in (with_margin, self.occupied):
            costs = np.where(np.abs(FREQUENCIES) + HALF_BAND < _PASSBAND, occupied, np.inf)
            best = np.lexsort((np.abs(FREQUENCIES - SUBCARRIER), costs))[0]
            if costs[best] < self.ours / 2:
                return float(FREQUENCIES[best] - SUBCARRIER)
        return None

    def advice(self, frequency: float, sample_rate: float) -> str:
        """Where to go from a busy band at that `frequency`, in Hz."""
        if self.clipped[0] > _OFTEN_CLIPPED:
            return (
                "Others' signals clip the receiver, which spreads them over all frequencies. Lower "
                "the base station's `gain`, or move `frequency` far off, and run `ota-fl doctor`."
            )
        if (move := self.quieter()) is None:
            return (
                f"Nothing within {_PASSBAND * sample_rate / 1e6:g} MHz of the receiver's tuning is "
                "quieter. Try a `frequency` farther off, and run `ota-fl doctor` there."
            )
        quieter = (frequency + move * sample_rate) / 1e6
        return f"It is quieter at frequency = {quieter:.2f}e6, if you may send there."
