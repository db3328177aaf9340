"""Carry: which buffered elements a round sends, and how many.

Keeping what was not sent for a later round is error accumulation, known from gradient
compression. ``docs/countermeasures.md`` has the credits, and derives the rule for ``auto``.
"""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import symbol_count

BEST_SPREAD = 1.25
"""The phase variance x = M σe², in rad², that minimises ((eˣ − 1)/x − 1)/x + 1/(2x).

The first term is the variance that phase noise adds, and the second the mean delay.
"""
_LEAST_WEIGHT = 0.1
_FLOOR = 0.05
"""No element counts as smaller than this share of the mean, so that each is sent in time."""


def carried_dimension(carry: int | str, dimension: int, phase_noise: float) -> int:
    """Return the number of elements that a round sends: 2M, and at most D. 0 turns carry off."""
    if carry == "auto" and phase_noise * symbol_count(dimension) > BEST_SPREAD:
        carry = max(1, int(BEST_SPREAD / phase_noise))
    return min(2 * carry, dimension) if isinstance(carry, int) and carry else dimension


def cyclic_selection(round_number: int, count: int, dimension: int) -> Array:
    """Return the indices of the next ``count`` elements, in cyclic order."""
    return (round_number * count % dimension + np.arange(count)) % dimension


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


def updated_sizes(sizes: Array, received: Array, waits: Array, seen: Array) -> Array:
    """Return the mean of |estimate| per round waited, now that it was ``seen`` one more time.

    It is the plain mean of the first ten sightings, and then forgets the old ones.
    """
    return sizes + np.maximum(1 / seen, _LEAST_WEIGHT) * (np.abs(received) / waits - sizes)
