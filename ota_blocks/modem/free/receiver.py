"""Receiving devices whose phases mean nothing, and whose powers change from slot to slot."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.band import CELL_SAMPLES, Band
from ota_blocks.modem.burst import DELAY_RANGE, PILOTS, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.preamble import SLOT_SAMPLES, find_burst
from ota_blocks.modem.pulse import SAMPLES_PER_SYMBOL, SUBCARRIER, matched_filter, tone
from ota_blocks.modem.reception import Filtered, Reception, checked_peak, heights_of
from ota_blocks.modem.slots import LEAST_SNR, fit_slots

# In a fade the echoes cancel, and what is left of them can seem to be early or late. So only
# devices within this power ratio of the strongest time the burst, and may slip by so many seconds.
_STRONG, _ECHO_SLIP = 0.1, 2e-7
_MARGIN = 2 * DELAY_RANGE


def receive_free(filtered: Filtered) -> Reception:
    """The symbols are as they arrive: a scheme that needs no phase takes them so."""
    burst, slots = filtered.burst, filtered.slots
    audible, powers = slots.are_audible, np.abs(slots.level) ** 2
    if not audible.any():
        raise SpoiledBurstError("unheard", "no device's pilots were 6 dB above the noise")
    steady = powers.min(axis=0) * audible.all(axis=0)
    if not steady.any():
        raise SpoiledBurstError("lost_samples", "the pilots at the burst's end were missing")
    strongest, strong = int(np.argmax(steady)), steady >= _STRONG * steady.max()
    trust = powers * audible + 1e-30
    delays, frequency = (np.average(x, 0, trust) for x in (slots.delay, slots.frequency))
    filtered.check_timing(strong, frequency[strongest], _ECHO_SLIP * burst.sample_rate)

    symbols, spoiled = np.zeros(0, complex), np.zeros(0, bool)
    if burst.symbols:
        symbols = filtered.payload(burst.data_positions, strong, frequency[strongest])
        spoiled = filtered.spoiled_segments(strong)
    measured = np.sqrt(powers.mean(axis=0)), delays, frequency
    return filtered.reception(audible.any(axis=0), strongest, measured, symbols, spoiled)


class Located(NamedTuple):
    """What a search shows of each device. Times and frequencies have an arbitrary origin."""

    heard: Array
    delays: Array
    """In samples."""
    offsets: Array
    """In Hz."""
    snr: Array


def locate(samples: Array, burst: Burst) -> Located:
    """Look for each device's slot by itself, anywhere in the samples."""
    delays, offsets, snr = np.zeros((3, burst.devices))
    instants = _MARGIN + SAMPLES_PER_SYMBOL * np.arange(PILOTS, dtype=float)
    for device in range(burst.devices):
        if not (detection := find_burst(samples, burst, device)):
            continue
        first = detection.start + burst.slot_positions[0, device, 0] * SAMPLES_PER_SYMBOL
        piece = np.pad(samples, _MARGIN)[first : first + SLOT_SAMPLES + 2 * _MARGIN]
        checked_peak(heights_of(piece))
        baseband = matched_filter(piece * tone(-SUBCARRIER - detection.offset, len(piece)))
        slot = fit_slots(baseband, instants[None], burst.slot_pilots[:1, device])
        delays[device], snr[device] = detection.start + slot.delay[0], slot.snr[0]
        offsets[device] = (detection.offset + slot.frequency[0]) * burst.sample_rate
    heard = snr >= LEAST_SNR
    # Each of our own slots can make two cells busy.
    if not heard.any() and Band.of(samples).ours * len(samples) > 2 * CELL_SAMPLES * burst.devices:
        raise SpoiledBurstError("interference", "another signal lay over the pilots")
    return Located(heard, delays, offsets, snr)
