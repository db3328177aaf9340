"""Warnings about a free-running bench, of what no single burst shows and no repeat would cure."""

from collections.abc import Callable

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.modem.power import decibels

# A mean weight that is off by more than this, or a sum below this SNR in dB, gets a warning.
MOST_WEIGHT_ERROR, LEAST_SNR_DB = 0.2, 0.0
SNR_ROUNDS = 30


class HealthMonitor:
    """It gives each warning once."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._snrs: list[float] = []
        self._warned: set[object] = set()

    def check_weights(self, mean_weights: Array) -> None:
        for device, weight in enumerate(mean_weights):
            if abs(weight - 1) > MOST_WEIGHT_ERROR:
                self._warn_once(
                    device,
                    f"Device {device} has of late had {weight:.0%} of its due weight, so the mean "
                    "is biased. Bring the devices' powers closer together: raise the weak ones' "
                    "gains, or move them nearer.",
                )

    def check_snr(self, symbols: Array, noise: float) -> None:
        """Take in a round's received symbols. The median of `SNR_ROUNDS` rounds is judged."""
        if len(self._snrs) < SNR_ROUNDS:
            self._snrs.append(decibels(np.mean(np.abs(symbols) ** 2) / noise - 1))
            return
        if (snr := np.median(self._snrs)) < LEAST_SNR_DB:
            self._warn_once(
                "noise",
                f"The sum has an SNR of only {snr:.0f} dB, so training will be slow. Raise the "
                "weakest device's gain, or move it nearer.",
            )
        self._snrs = []

    def _warn_once(self, topic: object, warning: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self._warn(warning)
