"""Quantised values, sent in turn. The rounding is that of QSGD (Alistarh et al., arXiv:1610.02132).

QSGD scales by the 2-norm, where this takes the largest element.
"""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import option
from ota_blocks.core.symbols import from_symbols, to_symbols
from ota_blocks.core.values import Whole
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import InTurn

_SCALE_BITS = 32


class Digital(InTurn):
    """Devices send quantised values one after another. This is a model at capacity, not a modem.

    A device rounds each |g| at random to one of 2^(b−1) levels from 0 to its largest |g|, so that
    it is right on average. The base station averages over the devices that it heard.
    """

    bits: int = option(4, Whole(2, 32), "Bits b for each element, the sign included.")

    def payload(self, elements: int) -> int:
        return _SCALE_BITS + self.bits * elements

    def transmit(self, values: Array, round: Round) -> Array:
        sizes, steps = np.abs(values, dtype=float), 2 ** (self.bits - 1) - 1
        largest = sizes.max(axis=1, keepdims=True)
        levels = sizes / np.where(largest, largest, 1) * steps + round.rng().random(values.shape)
        return to_symbols(np.copysign(np.floor(levels) * (largest / steps), values))

    def receive(self, total: Array, round: Round) -> Array:
        return from_symbols(total, round.elements) / (round.devices * round.share)
