"""Telling from the pilots that a streaming device's clock has jumped, though no flag showed it."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.reception import Reception

# In samples. A timing loop that is locked errs by a tenth of this.
_LEAST_JUMP = 0.8
# Below this share of its mean power, echoes can make a device seem late.
_FADED = 0.3


def suspects(reception: Reception, mean_powers: Array, lateness: Array) -> Array:
    """The devices that lack a slot, or were late in one. An underrun can only delay.

    `lateness` is what the schedule knew of. A deep fade looks the same. It then costs
    a repeat and a search.
    """
    delays = reception.slot_delays - lateness
    is_audible = np.isfinite(delays)
    is_timed = is_audible & (reception.slot_powers > _FADED * mean_powers)
    earliest = delays.min(axis=1, where=is_timed, initial=np.inf, keepdims=True)
    is_late = is_timed & (delays > earliest + _LEAST_JUMP)
    return (~is_audible | is_late).any(axis=0)
