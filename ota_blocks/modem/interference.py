"""Finding another user's packet in a burst, from the places where our devices are silent."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import GUARD, PILOTS, SEGMENT, Burst
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.pulse import moving_mean
from ota_blocks.modem.slots import Slots

# A blank is hit if it has so many times the power expected of it, or if so many in a row have the
# second figure on average. Noise does either in fewer than one blank of 10⁹.
_LOUD_BLANK, _LOUD_ROW, _ROW = 25.0, 6.0, 6
# The share of its neighbours' power that a blank is expected to get from echoes and timing errors.
_SPILL = 0.004
# Below these shares nothing is minded: of the weakest device's pilots in the payload, and of the
# strongest's between the slots, where their tails are.
_HARMLESS, _TAILS = 10**-3.5, 1e-3
# The noise in our band may be this many times that beside it. More is a steady transmitter.
_UNEVEN_NOISE = 4.0
_SMOOTHING = 4


def quiet_level(slots: Slots, noise_beside: float) -> float:
    """The power on a symbol while nobody sends."""
    powers = np.abs(slots.level) ** 2
    weakest = powers.min(where=slots.are_audible, initial=powers.max())
    noise = min(np.median(slots.noise), 1.5 * slots.noise.min(), _UNEVEN_NOISE * noise_beside)
    return float(max(noise, _HARMLESS * weakest))


def check_slots(powers: Array, burst: Burst, slots: Slots, quiet: float) -> None:
    """`powers` has one value for each symbol of the burst.

    A slot that is merely early or late still has silence after it. A packet fills that.
    """
    reach = burst.padding + burst.devices * (PILOTS + GUARD)
    limit = _LOUD_ROW * quiet + _TAILS * np.max(np.abs(slots.level)) ** 2
    first_used = burst.padding - GUARD
    for end in (powers[first_used:reach], powers[::-1][first_used:reach]):
        quiet_places = np.flatnonzero(moving_mean(end, _SMOOTHING) <= limit)
        if np.diff(quiet_places, prepend=-1, append=len(end)).max() > PILOTS + GUARD:
            raise SpoiledBurstError("interference", "another signal lay over the pilots")


def spoiled_segments(around_blanks: Array, burst: Burst, quiet: float) -> Array:
    """`around_blanks` is (3, blanks): the symbols before them, in them and after them."""
    spoiled = np.zeros(-(-burst.symbols // SEGMENT), bool)
    before, blanks, after = np.abs(around_blanks) ** 2
    if not len(blanks):
        return spoiled
    excess = blanks / (quiet + _SPILL * (before + after) / 2)
    is_hit = excess > _LOUD_BLANK
    if len(blanks) >= _ROW:
        # A loud blank counts as neutral here, or it would condemn the whole row.
        rows = np.convolve(np.where(is_hit, _LOUD_ROW, excess), np.ones(_ROW), "valid")
        is_hit |= np.convolve(rows > _LOUD_ROW * _ROW, np.ones(_ROW)) > 0
    spoiled[: len(blanks)] = is_hit
    # A packet begins and ends somewhere between a hit blank and the next clean one.
    return np.convolve(spoiled, np.ones(3))[1:-1] > 0
