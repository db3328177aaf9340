"""Bursts that measure the oscillators: known symbols are sent, and come back uncorrected."""

from dataclasses import replace

import numpy as np

from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.modem.faults import SpoiledBurstError
from ota_blocks.modem.power import largest_scale
from ota_blocks.modem.receiver import Reception
from ota_blocks.station.base_station import BaseStation


class Prober(BaseStation):
    """It asks for no coherence, so it also measures a bench that could not add anything up."""

    def probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        """Sound all devices, then send (K, S) symbols from those that have any. Return both."""
        with self._lock:
            receptions = self._persist(lambda: self._probe(symbols, fields))
            self._forget_costs()
            return receptions

    def _probe(self, symbols: Array, fields: Fields) -> tuple[Reception, Reception]:
        self._admit(self.air.timeout)
        self.tracker.restart()  # so that no device corrects its frequency
        sounding, time = self._sounding()
        self.tracker.update(sounding, time)
        self.tracker.restart()

        active, gains = symbols.any(axis=1), self.tracker.gains
        if (unheard := np.flatnonzero(active & (gains == 0))).size:
            raise SpoiledBurstError("unheard", f"device {unheard[0]} was not heard")
        peaks, _ = self.transmitters.load(symbols)
        scale = largest_scale(peaks[active], gains[active], self.air.amplitude)
        burst = replace(self._data_burst(symbols, active), probe=True)
        start = self._build(burst, gains, fields | {"scale": scale})
        return sounding, self._exchange(burst, start)[0]
