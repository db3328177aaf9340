"""Whether a mean over rounds has settled, or a few of them decide it.

If P(X > x) falls like x^−α, the variance is infinite for α ≤ 2, and the mean for α ≤ 1. Inverting
Rayleigh fading has α = 1. Hill's estimate of 1/α is the mean of log(X/x) over the X above x.
"""

import math

import numpy as np

from ota_blocks.core.arrays import Array

_HEAVY, _MOST_OF_ONE_ROUND = 0.55, 0.3


def is_settled(by_round: Array) -> bool:
    values = np.sort(by_round[by_round > 0])[::-1]
    if not len(values):
        return True
    if values[0] > _MOST_OF_ONE_ROUND * values.sum():
        return False
    # At two depths, since one estimate alone takes a cluster of large values for a tail.
    depth = min(round(1.5 * math.sqrt(len(by_round))), len(values) - 1)
    return min(_hill(values, depth), _hill(values, max(1, depth // 3))) < _HEAVY


def _hill(descending: Array, count: int) -> float:
    return float(np.log(descending[:count] / descending[count]).mean())
