"""What a burst shows, and the first steps towards that, which are the same on every bench."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem import interference
from ota_blocks.modem.burst import DELAY_RANGE, PILOTS, SEGMENT, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.neighbours import our_band
from ota_blocks.modem.preamble import find_burst
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL, SUBCARRIER, interpolate, matched_filter, tone
from ota_blocks.modem.slots import Slots, fit_slots
from ota_blocks.modem.spurs import Spurs, measure_spurs

CLIPPING_LEVEL = 0.98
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
    slot_delays: Array
    """The same of the samples after their expected instants, or infinity if one was not heard."""
    spoiled: Array
    """For each of the `symbols`, whether another user of the band may have hit it."""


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
    heights: Array
    """The larger of |I| and |Q| in each raw sample."""
    spurs: Spurs
    quiet: float
    """The power on a symbol while nobody sends."""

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

    def spoiled_segments(self, timed_by: Array | list[int]) -> Array:
        """Raises SpoiledBurstError if samples reached full scale in any of the others."""
        around = self.burst.blank_positions + np.array([[-1], [0], [1]])
        symbols = self.payload(around, timed_by, 0.0)
        spoiled = interference.spoiled_segments(symbols, self.burst, self.quiet)
        self.peak_at(self._used_of_payload(spoiled))
        return spoiled

    def _used_of_payload(self, spoiled: Array) -> Array:
        """The positions of the data and the tracking pilots outside the `spoiled` segments."""
        burst, is_clean = self.burst, ~self._by_symbol(spoiled)
        if not burst.symbols:
            return burst.data_positions
        tracking = burst.tracking_positions
        next_data = np.searchsorted(burst.data_positions, tracking).clip(max=burst.symbols - 1)
        return np.append(burst.data_positions[is_clean], tracking[is_clean[next_data]])

    def _by_symbol(self, segments: Array) -> Array:
        return np.repeat(segments, SEGMENT)[: self.burst.symbols]

    def peak_at(self, positions: Array) -> float:
        """The largest raw value in these symbols. Raises SpoiledBurstError at full scale."""
        first = np.rint(positions.ravel() * self.spacing).astype(np.intp) - SAMPLES_PER_SYMBOL // 2
        return checked_peak(self.heights[first[:, None] + np.arange(SAMPLES_PER_SYMBOL)])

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
        spoiled_segments: Array,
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
        spoiled = self._by_symbol(spoiled_segments)
        used = np.append(burst.slot_positions, self._used_of_payload(spoiled_segments))
        return Reception(
            heard=heard,
            gains=heard * level / burst.amplitude,
            delays=heard * (delays - delays[strongest]),
            offsets=heard * (frequency - frequency[strongest]) * burst.sample_rate,
            offset_errors=1 / (2 * np.pi * spans * np.sqrt(PILOTS * snr + 1e-20)),
            spans=spans,
            snr=snr,
            common_offset=float(self.offset + frequency[strongest]) * burst.sample_rate,
            peak=self.peak_at(used),
            symbols=symbols,
            noise=float(noise[heard].min()),
            tracking_gain=tracking_gain,
            spurs=self.spurs,
            slot_powers=np.abs(self.slots.level / burst.amplitude) ** 2,
            slot_delays=np.where(self.slots.are_audible, self.slots.delay, np.inf),
            spoiled=spoiled,
        )


def filter_burst(samples: Array, burst: Burst) -> Filtered:
    """`samples` are complex, with full scale at 1, and may hold the burst anywhere."""
    detection = find_burst(samples, burst)
    if detection is None:
        raise SpoiledBurstError("unheard", "the base station found no burst")
    window = samples[max(detection.start, 0) : detection.start + window_length(burst)]
    if len(window) < window_length(burst):
        raise SpoiledBurstError("lost_samples", "the base station has only a part of the burst")
    if burst.version > 1:
        samples = our_band(window, detection.offset)
    else:
        samples = matched_filter(window * tone(-SUBCARRIER - detection.offset, len(window)))
    spacing = SAMPLES_PER_SYMBOL * (1 + clock_error(detection.offset, burst))
    slots = fit_slots(samples, burst.slot_positions * spacing, burst.slot_pilots)
    spurs = measure_spurs(window, burst, detection.offset)
    # A neighbour may lie where the noise is measured, but the pilots show no less than the noise.
    spurs = spurs._replace(noise=min(spurs.noise, 2 * float(slots.noise.min())))
    quiet = interference.quiet_level(slots, spurs.noise)
    if burst.version > 1:
        instants = np.rint(np.arange(burst.length) * spacing).astype(np.intp)
        interference.check_slots(np.abs(samples[instants]) ** 2, burst, slots, quiet)
    heights = heights_of(window)
    filtered = Filtered(burst, samples, detection.offset, spacing, slots, heights, spurs, quiet)
    filtered.peak_at(burst.slot_positions)
    return filtered


def heights_of(samples: Array) -> Array:
    return np.maximum(np.abs(samples.real), np.abs(samples.imag))


def checked_peak(heights: Array) -> float:
    peak = float(heights.max(initial=0))
    if not peak < CLIPPING_LEVEL:
        raise SpoiledBurstError("clipping", "the base station's samples reached full scale")
    return peak


def clock_error(offset: float, burst: Burst) -> float:
    """One crystal drives a receiver's LO and its sample clock, so the offset tells both."""
    return float(np.clip(-offset * burst.sample_rate / burst.frequency, -CLOCK_ERROR, CLOCK_ERROR))
