"""Carry by priority: elements that the base station has found large are sent more often."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.schemes.guard import GuardedScheme

_LEAST_WEIGHT = 0.1
_FLOOR = 0.05
"""No element counts as smaller than this share of the mean, so that each is sent in time."""


def priority_selection(waits: Array, sizes: Array, seen: Array, count: int) -> Array:
    """Return the ``count`` indices with the largest wait × size, in ascending order.

    Sent every T_d rounds, element d picks up a variance in proportion to size_d² T_d per round.
    For a fixed Σ 1/T_d the sum of those is least if T_d ∝ 1/size_d, which this rule keeps to.
    Elements that were never ``seen`` go first: any guess of a size would depend on the unit.
    """
    if not seen.all():
        scores = waits * (seen == 0)
    else:
        scores = waits * (sizes + _FLOOR * sizes.mean()) if sizes.any() else waits
    cut = np.partition(scores, -count)[-count]
    chosen = scores > cut
    # Ties go by index: argpartition would break them differently on different machines.
    chosen[np.flatnonzero(scores == cut)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def trusted_sizes(sizes: Array, scheme: GuardedScheme) -> Array:
    """Return the sizes as they are for an analog sum with phase, and otherwise their roots.

    Signs, and noise, do not grow while an element waits. So one that was sent sooner by chance
    looks larger, by just enough to keep its lead. With the root, that lead fades.
    """
    return sizes if scheme.needs_phase and scheme.takes_weights else np.sqrt(sizes)


def updated_sizes(sizes: Array, received: Array, waits: Array, seen: Array) -> Array:
    """Return the mean of |estimate| per round waited, now that it was ``seen`` one more time.

    It is the plain mean of the first ten sightings, and then forgets the old ones.
    """
    return sizes + np.maximum(1 / seen, _LEAST_WEIGHT) * (np.abs(received) / waits - sizes)
