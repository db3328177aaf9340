"""Our form of Wen, Michelusi, Simeone and Xing's NCAirFL (arXiv:2411.13000).

All share a random sign s for each element and round. Device k has the mean gain β_k, the value g
and the memory m. It sends √(v/β_k) and keeps the rest:

    v = max((m + g) s, 0),    m ← m + g − s v

With the noise σ², the base station takes s (|y|² − σ²) for the sum. We add a random phase to each
symbol, so that energies add up on average also where the channels do not fade.
"""

import numpy as np

from ota_blocks.schemes import Array, Round, Scheme, device_memory

_QPSK = np.array([1, 1j, -1, -1j], np.complex64)


class Ncairfl(Scheme):
    """An element takes the energy of one symbol. A value of the other sign waits in a memory."""

    knowledge = "mean"
    unsent = device_memory()

    def symbols(self, elements: int) -> int:
        return elements

    def transmit(self, values: Array, round: Round) -> Array:
        owed, signs = round.memory.unsent + values, _shared_signs(round)
        energies = np.maximum(owed * signs, 0)
        round.memory.unsent = owed - signs * energies
        quarters = (4 * round.rng("phases").random(values.shape)).astype(np.uint8)
        return np.sqrt(energies) * _QPSK.take(quarters)

    def receive(self, total: Array, round: Round) -> Array:
        return self.receive_on_antennas(total[None], round)

    def receive_on_antennas(self, totals: Array, round: Round) -> Array:
        energies = np.square(np.abs(totals), dtype=float).mean(axis=0) - round.thermal_noise
        return _shared_signs(round) * energies / (round.devices * round.share)


def _shared_signs(round: Round) -> Array:
    return np.where(round.rng("signs").random(round.elements) < 0.5, -1, 1).astype(np.float32)
