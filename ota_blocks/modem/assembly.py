"""A round's symbols, put together from the parts of its bursts that no other user has hit."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.burst import SEGMENT, Burst
from ota_blocks.modem.reception import Reception

_MOST_PARTS = 256


class Assembly:
    """It holds the symbols at the scale of the last burst, as if that had brought them all."""

    def __init__(self, length: int) -> None:
        self.symbols: Array = np.zeros(length, complex)
        self.is_missing: Array = np.ones(length, bool)
        self._noises: Array = np.zeros(length)
        self._scale = 1.0

    @property
    def noise(self) -> float:
        return float(self._noises.mean())

    def add(self, burst: Burst, reception: Reception) -> float:
        """Take in a burst. Return the share of the round that it has newly brought."""
        change, self._scale = burst.scale / self._scale, burst.scale
        self.symbols *= change
        self._noises *= change**2
        is_clean = ~reception.spoiled
        places = burst.picked[is_clean]
        self.symbols[places], self._noises[places] = reception.symbols[is_clean], reception.noise
        share = np.count_nonzero(self.is_missing[places]) / len(self.symbols)
        self.is_missing[places] = False
        return share

    def missing_parts(self) -> tuple[tuple[int, int], ...]:
        """What the next burst is to carry, as `Burst.parts`. Many small parts are joined."""
        length = len(self.symbols)
        if self.is_missing.all():
            return ()
        step = SEGMENT
        while True:
            wanted = np.logical_or.reduceat(self.is_missing, np.arange(0, length, step))
            edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False)) * step
            if len(edges) <= 2 * _MOST_PARTS:
                return tuple(map(tuple, np.minimum(edges, length).reshape(-1, 2).tolist()))
            step *= 2
