"""Holding the devices' weights equal, though their channels' powers |h|² differ and move.

A device divides by the power that it is expected to have, so its *weight* in a round is the true
power over that. Where the expectation is right, the weight is 1 on average. An *integral term*
sums what a device's weights still fall short of 1, and raises its power in later rounds.
"""

import numpy as np

from ota_blocks.core.arrays import Array

# No device inverts a power that is more than this far below its mean.
CAP = 10.0
# Means follow about so many bursts.
_MEMORY = 200
# The integral term's time constant, in rounds.
_INTEGRAL_ROUNDS = 30
# Against windup: it may ask for weights only within these.
_AIMS = 0.5, 2.0
# The prior for the correlation of successive powers: it counts as so many bursts with this value.
_PRIOR_BURSTS, _PRIOR_CORRELATION = 3, 0.6


class PowerController:
    def __init__(self, devices: int) -> None:
        self.means, self._last, self._bursts, self._integrals, self._rounds = np.zeros((5, devices))
        self._products, self._squares = np.zeros((2, devices))
        self._weights = np.ones(devices)

    def restart(self, devices: Array) -> None:
        self._bursts[devices] = self._integrals[devices] = self._rounds[devices] = 0

    def predicted(self) -> Array:
        """An AR(1) prediction: the mean, plus the last deviation times the powers' correlation.

        For Rayleigh fading whose gains have the correlation ρ, that of the powers is ρ².
        """
        prior = _PRIOR_BURSTS / np.clip(self._bursts, 1, _MEMORY)
        correlation = (self._products + prior * _PRIOR_CORRELATION) / (self._squares + prior)
        return self.means + np.clip(correlation, 0, 1) * (self._last - self.means)

    def to_invert(self, knows_fading: bool) -> Array:
        expected = np.maximum(self.predicted(), self.means / CAP) if knows_fading else self.means
        return expected / (1 + self._integrals / _INTEGRAL_ROUNDS)

    def update(self, devices: Array, slot_powers: Array) -> None:
        """Take in these devices' (2, K) powers at the two ends of a burst."""
        power, is_first = slot_powers.mean(axis=0), self._bursts == 0
        self._bursts += devices
        pace = devices / np.clip(self._bursts, 1, _MEMORY)
        self.means += pace * (power - self.means)
        before, now = (~is_first * (p / (self.means + 1e-30) - 1) for p in (self._last, power))
        self._products += pace * (before * now - self._products)
        self._squares += pace * (before**2 - self._squares)
        self._last = np.where(devices, slot_powers[1], self._last)

    def book(self, shares: Array, weights: Array) -> None:
        """Take in the weights that the devices had, each in this share of a round."""
        least, most = (_INTEGRAL_ROUNDS * (aim - 1) for aim in _AIMS)
        self._integrals = np.clip(self._integrals + shares * (1 - weights), least, most)
        self._rounds += shares
        self._weights += shares / np.clip(self._rounds, 1, _MEMORY) * (weights - self._weights)

    def mean_weights(self) -> Array:
        """Each device's mean weight of late, or 1 while too few rounds have shown it."""
        return np.where(self._rounds >= _MEMORY / 2, self._weights, 1.0)
