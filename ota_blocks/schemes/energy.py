"""Values in transmit energy, which no phase can spoil.

Goldenbaum and Stańczak (arXiv:1210.2967) put values in transmit power. REED (Chen and Bozorgasl,
arXiv:2605.07263) subtracts two energies, so that values may be negative. Dahl, Chen and Larsson
(arXiv:2605.28453) compare such mappings under both kinds of knowledge.
"""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import option
from ota_blocks.core.randomness import random_bytes
from ota_blocks.core.values import Choice, Whole
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme

KNOWLEDGE_WITHOUT_PHASE = option(
    "magnitude",
    Choice(("magnitude", "mean")),
    "What a device divides by: this round's |h|, or the root of its mean power, which needs no "
    "sounding.",
)
_QPSK = np.array([1, 1j, -1, -1j], np.complex64)


class Energy(Scheme):
    """An element g takes a pair of symbols, plus and minus. A device sends √|g| on one of them.

    Each symbol gets a random phase, so that the devices' energies add up on average. The base
    station forms (|y+|² − |y−|²) / (p K), and averages it over the repeats and antennas. The
    noise's mean energy is the same in both symbols, and cancels.
    """

    knowledge: str = KNOWLEDGE_WITHOUT_PHASE
    repeats: int = option(1, Whole(1, 1000), "Send each element on this many pairs, and average.")

    def symbols(self, elements: int) -> int:
        return 2 * self.repeats * elements

    def transmit(self, values: Array, round: Round) -> Array:
        values = np.repeat(values, self.repeats, axis=1)
        sent = _QPSK.take(random_bytes(round.rng("phases"), values.shape) & 3)
        sent *= np.sqrt(np.abs(values))
        pairs = np.empty((*values.shape, 2), np.complex64)
        np.multiply(sent, (values > 0) ^ _is_swapped(round), out=pairs[..., 0])
        np.subtract(sent, pairs[..., 0], out=pairs[..., 1])
        return pairs.reshape(round.devices, -1)

    def receive(self, total: Array, round: Round) -> Array:
        energies = np.square(total.real, dtype=float) + np.square(total.imag, dtype=float)
        return _mean_of(energies, self.repeats, round)

    def receive_on_antennas(self, totals: Array, round: Round) -> Array:
        parts = np.ascontiguousarray(totals, np.complex64).view(np.float32).astype(float)
        squares = np.einsum("ns,ns->s", parts, parts) / len(totals)
        return _mean_of(squares[0::2] + squares[1::2], self.repeats, round)


def _mean_of(energies: Array, repeats: int, round: Round) -> Array:
    """From the (S,) received energies to the estimate."""
    differences = (energies[::2] - energies[1::2]) * np.where(_is_swapped(round), -1, 1)
    means: Array = differences.reshape(-1, repeats).mean(axis=1)
    return means / (round.devices * round.share)


def _is_swapped(round: Round) -> Array:
    """Whether minus goes first in each pair.

    A late device leaks into the next symbol, which in a fixed order would favour one sign.
    """
    return random_bytes(round.rng("swaps"), (round.symbols // 2,)) > 127
