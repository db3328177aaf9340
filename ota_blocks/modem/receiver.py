"""The receiver: a pure function of samples and the description of one burst."""

from dataclasses import dataclass

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import DELAY_RANGE, PILOTS, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import find_burst
from ota_blocks.modem.pulse import (
    SAMPLES_PER_SYMBOL,
    SUBCARRIER,
    interpolate,
    matched_filter,
    tone,
)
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
    They share an arbitrary phase."""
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
    """The data, divided by the complex gain that the tracking pilots show."""
    noise: float
    """The variance per symbol."""
    tracking_gain: float
    """The size of the tracking pilots over what they should have."""
    spurs: Spurs


def window_length(burst: Burst) -> int:
    """How many samples the receiver needs from a burst's start."""
    return int(burst.samples * (1 + CLOCK_ERROR)) + 2 * DELAY_RANGE


def receive(samples: Array, burst: Burst) -> Reception:
    """Measure every device and recover the sum, or raise SpoiledBurstError.

    `samples` are complex, with full scale at 1, and may hold the burst anywhere.
    """
    sighting = find_burst(samples, burst)
    if sighting is None:
        raise SpoiledBurstError("unheard", "the base station found no burst")
    window = samples[max(sighting.start, 0) : sighting.start + window_length(burst)]
    if len(window) < window_length(burst):
        raise SpoiledBurstError("lost_samples", "the base station has only a part of the burst")
    peak = float(max(np.abs(window.real).max(), np.abs(window.imag).max()))
    if not peak < CLIPPING_LEVEL:
        raise SpoiledBurstError("clipping", "the base station's samples reached full scale")

    filtered = matched_filter(window * tone(-SUBCARRIER - sighting.offset, len(window)))
    spacing = SAMPLES_PER_SYMBOL * (1 + _clock_error(sighting.offset, burst))
    instants = burst.slot_positions * spacing
    slots = fit_slots(filtered, instants, burst.slot_pilots)
    heard = _heard_devices(slots, burst)
    strongest = int(np.argmax(np.abs(slots.level).min(axis=0) * heard))
    middles = instants.mean(axis=-1)
    spans = middles[1] - middles[0]
    rough = slots.frequency.mean(axis=0)
    clock_error = _clock_error(sighting.offset + rough[strongest], burst)
    _check_timing(slots, heard, spans * (clock_error - spacing / SAMPLES_PER_SYMBOL + 1), burst)
    noise = float(slots.noise.mean(axis=0)[heard].min())

    symbols, tracking_gain = np.zeros(0, complex), 0.0
    if burst.symbols:
        active = list(burst.active)
        ends = middles[:, active].mean(axis=1), slots.delay[:, active].mean(axis=1)

        def payload_at(positions: Array) -> Array:
            times = positions * spacing
            values = interpolate(filtered, times + np.interp(times, *ends))
            return values * np.exp(-2j * np.pi * rough[strongest] * times)

        symbols = payload_at(burst.data_positions)
        if not burst.probe:
            tracking = payload_at(burst.tracking_positions)
            gain, tracking_gain, drift = _follow_tracking_pilots(tracking, burst, noise)
            symbols /= gain
            # Over a long payload the slots' own estimates could be out by whole turns.
            rough = np.full(burst.devices, rough[strongest] + drift / spacing)

    turn = slots.level[1] * slots.level[0].conj() * np.exp(-2j * np.pi * rough * spans)
    frequency = rough + np.angle(turn) / (2 * np.pi * spans)
    phase = np.angle(slots.level[0]) + np.pi * frequency * spans
    level = np.abs(slots.level).mean(axis=0)
    snr = level**2 / slots.noise.mean(axis=0)
    delays = slots.delay.mean(axis=0)
    return Reception(
        heard=heard,
        gains=heard * level * np.exp(1j * phase) / burst.amplitude,
        delays=heard * (delays - delays[strongest]),
        offsets=heard * (frequency - frequency[strongest]) * burst.sample_rate,
        offset_errors=burst.sample_rate / (2 * np.pi * spans * np.sqrt(PILOTS * snr + 1e-20)),
        spans=spans / burst.sample_rate,
        snr=snr,
        common_offset=float(sighting.offset + frequency[strongest]) * burst.sample_rate,
        peak=peak,
        symbols=symbols,
        noise=noise,
        tracking_gain=tracking_gain,
        spurs=measure_spurs(window, burst, sighting.offset),
    )


def _clock_error(offset: float, burst: Burst) -> float:
    """One crystal drives a receiver's LO and its sample clock, so the offset tells both."""
    return float(np.clip(-offset * burst.sample_rate / burst.frequency, -CLOCK_ERROR, CLOCK_ERROR))


def _heard_devices(slots: Slots, burst: Burst) -> Array:
    # Above 25 dB, phase noise alone can make two sound slots differ tenfold.
    worse, better = np.sort(np.clip(slots.snr, 1, 300), axis=0)
    if (broken := np.flatnonzero(better > 10 * worse)).size:
        raise SpoiledBurstError("lost_samples", f"device {broken[0]}'s pilots broke off")
    heard: Array = worse >= LEAST_SNR
    if not heard.any():
        raise SpoiledBurstError("unheard", "no device's pilots were 6 dB above the noise")
    if missing := [device for device in burst.active if not heard[device]]:
        raise SpoiledBurstError("unheard", f"device {missing[0]}'s pilots vanished")
    return heard


def _check_timing(slots: Slots, heard: Array, expected: Array, burst: Burst) -> None:
    """An RTL-SDR loses samples without a word, but then the last slots come early."""
    slip = slots.delay[1] - slots.delay[0] - expected
    # Five deviations of the noise, and 5 ppm for the rounding of the receiver's synthesiser.
    allowed = 0.4 + 2 / np.sqrt(slots.snr.min(axis=0) + 1e-20) + 5e-6 * burst.samples
    if (slipped := slip[heard & (np.abs(slip) > allowed)]).size:
        raise SpoiledBurstError("lost_samples", f"the burst slipped by {slipped[0]:.1f} samples")


def _follow_tracking_pilots(
    received: Array, burst: Burst, noise: float
) -> tuple[Array, float, float]:
    """The common gain at each data symbol, its size, and its drift in cycles per symbol."""
    expected = burst.tracking_level * len(burst.active)
    gains = received * burst.tracking_pilots / expected
    size = float(np.abs(gains).mean())
    allowed = size * min(0.1, 0.5 / len(burst.active)) + 4 * np.sqrt(noise) / expected
    if np.abs(np.abs(gains) - size).max() > allowed:
        raise SpoiledBurstError("incoherent", "the sum's level changed within the burst")
    positions, phase = burst.tracking_positions, np.unwrap(np.angle(gains))
    drift = (phase[-1] - phase[0]) / (2 * np.pi * (positions[-1] - positions[0]))
    if burst.symbols < 4 * PILOTS:
        drift = 0.0  # too short a span to improve on the slots
    return size * np.exp(1j * np.interp(burst.data_positions, positions, phase)), size, drift
