"""A scheme that remembers: top-k sparsification with error feedback (Stich et al., 1809.07599).

ota-fl check --scheme examples/own_memory.py:TopK
ota-fl run --scheme examples/own_memory.py:TopK
"""

import numpy as np

from ota_blocks.schemes import Real, Round, Scheme, device_memory, from_symbols, option, to_symbols


class TopK(Scheme):
    """Each device sends only its largest elements, and adds the others to the next round's.

    The elements keep their places, so that the air still adds up. That saves power, and no airtime.
    Nothing is lost, so over the rounds the estimates are right on average.
    """

    fraction: float = option(0.1, Real(1e-6, 1), "The share of the elements that a device sends.")
    residual = device_memory()  # a number for each device and element, at first 0

    def transmit(self, values: np.ndarray, round: Round) -> np.ndarray:
        due = values + round.memory.residual
        count = int(np.ceil(self.fraction * round.elements))
        smallest_sent = np.sort(np.abs(due), axis=1)[:, [-count]]
        sent = np.where(np.abs(due) >= smallest_sent, due, 0)
        round.memory.residual = due - sent
        return to_symbols(sent)

    def receive(self, total: np.ndarray, round: Round) -> np.ndarray:
        return from_symbols(total / (round.devices * round.share), round.elements)
