"""Signs as QAM, after OBDA by Zhu, Du, Gündüz and Huang (arXiv:2001.05713)."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import signs
from ota_blocks.core.symbols import from_symbols, to_symbols
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme


class OneBit(Scheme):
    """Two signs make a symbol, u_s = (sign g_2s + j sign g_2s+1)/√2, and each device sends u / h.

    The estimate is ±1, by the signs of the sum's real and imaginary parts. That is the devices'
    majority for as long as the phase holds.
    """

    is_unbiased = False
    usual_step = 0.001

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(signs(values, round.rng("zeros")) * np.float32(np.sqrt(0.5)))

    def receive(self, total: Array, round: Round) -> Array:
        return signs(from_symbols(total, round.elements), round.rng("ties"))
