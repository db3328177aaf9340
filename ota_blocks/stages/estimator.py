"""From received symbols to an estimate of the mean."""

from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.symbols import from_symbols
from ota_blocks.physics.estimator import symbol_gains
from ota_blocks.physics.inversion import active_probability
from ota_blocks.physics.layout import symbol_ages
from ota_blocks.stages.stage import Frame, Port, Stage


class Estimate(Stage):
    """Forms a_s y_s / K and splits it into real pairs.

    With p = exp(−t/σh²) and c_s = exp(−s σe²/2), a_s is 1/p (practical), 1/(p c_s) (unbiased) or
    c_s / (p mean(c²)) (weighted). Where the base station has measured the channels, p is the
    share of devices that were active. After Carry it is the share heard at all.
    """

    uses = (
        *("devices", "dimension", "estimator", "phase_noise", "threshold", "fading_power"),
        *("resync", "block_symbols"),
    )
    live = ("phase_noise", "threshold")
    states = ("estimator",)

    @property
    def takes(self) -> Port:
        return Port((self.symbols,), np.complex64)

    @property
    def gives(self) -> Port:
        return Port((self.options.dimension,), np.float32)

    def process(self, values: Array, frame: Frame) -> Array:
        options = self.options
        if "active" in frame:
            active = np.count_nonzero(frame["active"]) * options.devices / np.size(frame["active"])
            frame.setdefault("report", {})["devices_active"] = active
        ages = symbol_ages(self.symbols, options.block_symbols, options.resync)
        gains = symbol_gains(options.estimator, ages, options.phase_noise, self._heard(frame))
        gains /= options.devices * frame.get("scale", 1.0)
        return from_symbols(values * gains.astype(np.float32), options.dimension)

    def stated(self) -> dict[str, Any]:
        told = {"assumed_phase_noise": self.options.phase_noise}
        return super().stated() | (told if self.options.estimator != "practical" else {})

    def _heard(self, frame: Frame) -> float:
        """Return the share p of the devices' values that arrives."""
        if "carried" in frame:  # a silent device sends its values in a later round
            return float(np.mean(frame.get("heard", 1)))
        if "heard" in frame:
            return float(np.mean(frame["active"]))
        # The devices' threshold wins: a slider reaches their block and this one at different times.
        threshold = frame.get("settings", {}).get("threshold", self.options.threshold)
        return active_probability(threshold, self.options.fading_power)
