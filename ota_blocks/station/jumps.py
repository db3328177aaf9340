"""Telling from the pilots that a streaming device's clock has jumped, though no flag showed it."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.reception import Reception

# In samples. A timing loop that is locked errs by a tenth of this.
_LEAST_JUMP = 0.8
# Below this share of its mean power, echoes can make a device seem late.
_FADED = 0.3
# Below this one it may fade away within a burst, and counts for little in the sum.
_FADING = 0.1


def suspects(reception: Reception, mean_powers: Array, lateness: Array) -> Array:
    """The devices that were late, or lack their last slot. An underrun delays all that follows.

    `lateness` is what the schedule knew of. A fade that hides both slots looks the same, and costs
    a repeat and a search.
    """
    delays = reception.slot_delays - lateness
    has_first, has_last = is_audible = np.isfinite(delays)
    is_timed = is_audible & (reception.slot_powers > _FADED * mean_powers)
    earliest = delays.min(axis=1, where=is_timed, initial=np.inf, keepdims=True)
    is_late = (is_timed & (delays > earliest + _LEAST_JUMP)).any(axis=0)
    was_fading = has_first & (reception.slot_powers[0] < _FADING * mean_powers)
    return is_late | (~has_last & ~was_fading)
