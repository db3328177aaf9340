"""What a burst shows, and the first steps towards that, which are the same on every bench."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import DELAY_RANGE, PILOTS, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import find_burst
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL, SUBCARRIER, interpolate, matched_filter, tone
from ota_blocks.modem.slots import Slots, fit_slots
from ota_blocks.modem.spurs import Spurs, measure_spurs

CLIPPING_LEVEL = 0.98
# A device is heard if its pilots have this SNR per symbol (6 dB).
LEAST_SNR = 4.0
# The most by which the receiver's sample clock may be off.
CLOCK_ERROR = 200e-6


@dataclass(frozen=True)
class Reception:
    """What one burst showed. The arrays but `symbols` have one value for each device."""

    heard: Array
    gains: Array
    """At the burst's centre, from a transmitter's full scale to the receiver's; 0 if unheard.
    They share an arbitrary phase, and have none on a free-running bench."""
    delays: Array
    """Samples after the strongest device."""
    offsets: Array
    """Hz above the strongest device."""
    offset_errors: Array
    """The standard deviation that thermal noise gives each device's frequency, in Hz."""
    spans: Array
    """The seconds between its two slots."""
    snr: Array
    """Of the pilots, per symbol, as a ratio."""
    common_offset: float
    """Hz by which the strongest device is above the receiver's tuning."""
    peak: float
    """The largest I or Q value, as a fraction of the receiver's full scale."""
    symbols: Array
    """The data, divided by the complex gain that the tracking pilots show, if there are any."""
    noise: float
    """The variance per symbol."""
    tracking_gain: float
    """The size of the tracking pilots over what they should have."""
    spurs: Spurs
    slot_powers: Array
    """(2, devices) values of |h|², in the first slots and in the last."""


def window_length(burst: Burst) -> int:
    """How many samples the receiver needs from a burst's start."""
    return int(burst.samples * (1 + CLOCK_ERROR)) + 2 * DELAY_RANGE


class Filtered(NamedTuple):
    """A burst at baseband, after the matched filter."""

    burst: Burst
    samples: Array
    offset: float
    """The rough frequency offset that was taken out, in cycles per sample."""
    spacing: float
    """The receiver's samples in a symbol, as that offset suggests."""
    slots: Slots
    peak: float
    spurs: Spurs

    @property
    def middles(self) -> Array:
        """The (2, devices) instants at which the slots' middles were expected."""
        return self.burst.slot_positions.mean(axis=-1) * self.spacing

    @property
    def spans(self) -> Array:
        return self.middles[1] - self.middles[0]

    def payload(self, positions: Array, timed_by: Array | list[int], frequency: float) -> Array:
        """The symbols there, as late as those devices' slots, and turned against `frequency`."""
        ends = (each[:, timed_by].mean(axis=1) for each in (self.middles, self.slots.delay))
        times = positions * self.spacing
        values = interpolate(self.samples, times + np.interp(times, *ends))
        return values * np.exp(-2j * np.pi * frequency * times)

    def check_timing(self, heard: Array, frequency: float, more_slip: float = 0.0) -> None:
        """An RTL-SDR loses samples without a word, but then the last slots come early."""
        stretch = 1 + clock_error(self.offset + frequency, self.burst)
        expected = self.spans * (stretch - self.spacing / SAMPLES_PER_SYMBOL)
        slip = self.slots.delay[1] - self.slots.delay[0] - expected
        # Five deviations of the noise, and 5 ppm for the rounding of the receiver's synthesiser.
        allowed = 0.4 + 2 / np.sqrt(self.slots.snr.min(axis=0) + 1e-20) + 5e-6 * self.burst.samples
        if (slipped := slip[heard & (np.abs(slip) > allowed + more_slip)]).size:
            raise SpoiledBurstError(
                "lost_samples", f"the burst slipped by {slipped[0]:.1f} samples"
            )

    def reception(
        self,
        heard: Array,
        strongest: int,
        measured: tuple[Array, Array, Array],
        symbols: Array,
        tracking_gain: float = 1.0,
    ) -> Reception:
        """From each device's `measured` complex level, delay and frequency."""
        (level, delays, frequency), burst, noise = (
            measured,
            self.burst,
            self.slots.noise.mean(axis=0),
        )
        snr = np.abs(level) ** 2 / noise
        spans = self.spans / burst.sample_rate
        return Reception(
            heard=heard,
            gains=heard * level / burst.amplitude,
            delays=heard * (delays - delays[strongest]),
            offsets=heard * (frequency - frequency[strongest]) * burst.sample_rate,
            offset_errors=1 / (2 * np.pi * spans * np.sqrt(PILOTS * snr + 1e-20)),
            spans=spans,
            snr=snr,
            common_offset=float(self.offset + frequency[strongest]) * burst.sample_rate,
            peak=self.peak,
            symbols=symbols,
            noise=float(noise[heard].min()),
            tracking_gain=tracking_gain,
            spurs=self.spurs,
            slot_powers=np.abs(self.slots.level / burst.amplitude) ** 2,
        )


def filter_burst(samples: Array, burst: Burst) -> Filtered:
    """`samples` are complex, with full scale at 1, and may hold the burst anywhere."""
    detection = find_burst(samples, burst)
    if detection is None:
        raise SpoiledBurstError("unheard", "the base station found no burst")
    window = samples[max(detection.start, 0) : detection.start + window_length(burst)]
    if len(window) < window_length(burst):
        raise SpoiledBurstError("lost_samples", "the base station has only a part of the burst")
    peak = checked_peak(window)
    filtered = matched_filter(window * tone(-SUBCARRIER - detection.offset, len(window)))
    spacing = SAMPLES_PER_SYMBOL * (1 + clock_error(detection.offset, burst))
    slots = fit_slots(filtered, burst.slot_positions * spacing, burst.slot_pilots)
    spurs = measure_spurs(window, burst, detection.offset)
    return Filtered(burst, filtered, detection.offset, spacing, slots, peak, spurs)


def checked_peak(window: Array) -> float:
    peak = float(max(np.abs(window.real).max(), np.abs(window.imag).max()))
    if not peak < CLIPPING_LEVEL:
        raise SpoiledBurstError("clipping", "the base station's samples reached full scale")
    return peak


def clock_error(offset: float, burst: Burst) -> float:
    """One crystal drives a receiver's LO and its sample clock, so the offset tells both."""
    return float(np.clip(-offset * burst.sample_rate / burst.frequency, -CLOCK_ERROR, CLOCK_ERROR))
