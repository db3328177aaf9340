"""The receiver: a pure function of samples and the description of one burst."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import PILOTS, SEGMENT, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.free.receiver import receive_free
from ota_blocks.modem.reception import Filtered, Reception, filter_burst
from ota_blocks.modem.slots import LEAST_SNR, Slots


def receive(samples: Array, burst: Burst) -> Reception:
    """Measure every device and recover the sum, or raise SpoiledBurstError.

    `samples` are complex, with full scale at 1, and may hold the burst anywhere. The symbols that
    the reception marks as `spoiled` must not be used.
    """
    filtered = filter_burst(samples, burst)
    return receive_free(filtered) if burst.free else _receive_cabled(filtered)


def _receive_cabled(filtered: Filtered) -> Reception:
    burst, slots, spans = filtered.burst, filtered.slots, filtered.spans
    heard = _heard_devices(slots, burst)
    strongest = int(np.argmax(np.abs(slots.level).min(axis=0) * heard))
    rough = slots.frequency.mean(axis=0)
    filtered.check_timing(heard, rough[strongest])

    symbols, spoiled, tracking_gain = np.zeros(0, complex), np.zeros(0, bool), 0.0
    if burst.symbols:
        timing = list(burst.active), rough[strongest]
        symbols = filtered.payload(burst.data_positions, *timing)
        spoiled = filtered.spoiled_segments(list(burst.active))
        if not burst.probe:
            tracking = filtered.payload(burst.tracking_positions, *timing)
            noise = float(slots.noise.mean(axis=0)[heard].min())
            gain, tracking_gain, drift = _follow_tracking_pilots(tracking, burst, noise, spoiled)
            symbols /= gain
            # Over a long payload the phase between the slots is ambiguous by multiples of 2π.
            rough = np.full(burst.devices, rough[strongest] + drift / filtered.spacing)

    turn = slots.level[1] * slots.level[0].conj() * np.exp(-2j * np.pi * rough * spans)
    frequency = rough + np.angle(turn) / (2 * np.pi * spans)
    phase = np.angle(slots.level[0]) + np.pi * frequency * spans
    level = np.abs(slots.level).mean(axis=0) * np.exp(1j * phase)
    measured = level, slots.delay.mean(axis=0), frequency
    return filtered.reception(heard, strongest, measured, symbols, spoiled, tracking_gain)


def _heard_devices(slots: Slots, burst: Burst) -> Array:
    # Above 25 dB, phase noise alone can make two sound slots differ tenfold.
    worse, better = np.sort(np.clip(slots.snr, 1, 300), axis=0)
    if (broken := np.flatnonzero(better > 10 * worse)).size:
        is_at_start = broken.tolist() == [0] and bool(slots.snr[0, 0] < slots.snr[1, 0])
        hint = " at the start (if the radios are slow to switch on, raise `padding`)" * is_at_start
        raise SpoiledBurstError("lost_samples", f"device {broken[0]}'s pilots broke off{hint}")
    heard: Array = worse >= LEAST_SNR
    if not heard.any():
        raise SpoiledBurstError("unheard", "no device's pilots were 6 dB above the noise")
    if missing := [device for device in burst.active if not heard[device]]:
        raise SpoiledBurstError("unheard", f"device {missing[0]}'s pilots vanished")
    return heard


def _follow_tracking_pilots(
    received: Array, burst: Burst, noise: float, spoiled: Array
) -> tuple[Array, float, float]:
    """The common gain at each data symbol, its size, and its drift in cycles per symbol."""
    if spoiled.all():
        raise SpoiledBurstError("interference", "another signal lay over all of the data")
    is_clean = np.append(~spoiled, False) | np.append(False, ~spoiled)  # it borders a clean segment
    expected = burst.tracking_level * len(burst.active)
    gains = (received * burst.tracking_pilots / expected)[is_clean]
    size = float(np.abs(gains).mean())
    allowed = size * min(0.1, 0.5 / len(burst.active)) + 4 * np.sqrt(noise) / expected
    if np.abs(np.abs(gains) - size).max() > allowed:
        raise SpoiledBurstError("incoherent", "the sum's level changed within the burst")
    positions, phase = burst.tracking_positions[is_clean], np.unwrap(np.angle(gains))
    drift = (phase[-1] - phase[0]) / (2 * np.pi * (positions[-1] - positions[0]))
    if burst.symbols - SEGMENT * spoiled.sum() < 4 * PILOTS:
        drift = 0.0  # too short a span to improve on the slots
    return size * np.exp(1j * np.interp(burst.data_positions, positions, phase)), size, drift
