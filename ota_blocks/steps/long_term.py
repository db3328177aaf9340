"""What holds for a whole simulated run: each device's mean gain, chance and cost of sending."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ota_blocks.channel.knowledge import (
    active_probability,
    as_known,
    is_active,
    knows_fading,
    rayleigh_magnitudes,
)
from ota_blocks.channel.sample import Sample
from ota_blocks.core.arrays import Array
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.power import precoding_cost, sampled_cost

_ROUNDING = 1 + 1e-6


class LongTerm:
    """For devices with these ``path_gains``, on a channel with its own ``mean_gains``.

    Without a ``sample`` it is Rayleigh's on one antenna, the only one with closed forms.
    """

    def __init__(
        self,
        scheme: GuardedScheme,
        path_gains: Array,
        mean_gains: Array | float,
        fading_power: float,
        threshold: float,
        sample: Callable[[], Sample] | None,
    ) -> None:
        self._scheme, self._sample, self._by_distance = scheme, sample, path_gains
        self._fading_power, self.threshold = fading_power, threshold
        self.amplitudes = np.sqrt(fading_power * path_gains).astype(np.float32)
        """(K,) factors on the channel's gains."""
        self.path_gains = path_gains * mean_gains
        """(K,) means of |h|² without the fading power, against which the threshold counts."""
        self.mean_gains = fading_power * self.path_gains

    def is_above_threshold(self, powers: Array, references: Array) -> Array:
        """For (K, n) values of |h|². One that only rounding puts below it, as for AWGN, is not."""
        return is_active(powers * _ROUNDING, self.threshold, references[:, None])

    @cached_property
    def mean_magnitudes(self) -> Array:
        """(K,) means of |h| where it is not 0. A plan's divisor makes up for those outages."""
        if not self._sample:
            return rayleigh_magnitudes(self.mean_gains)
        means = np.abs(self._sample().gains).mean(axis=1, dtype=float)
        return self.amplitudes * means / np.where(self.outages < 1, 1 - self.outages, 1)

    @cached_property
    def outages(self) -> Array:
        """The probabilities of a gain of exactly 0: one for all devices, or (K,)."""
        return np.mean(self._sample().gains == 0, axis=1) if self._sample else np.zeros(1)

    @cached_property
    def chances(self) -> Array:
        """(K,) probabilities p of not being silent."""
        everyone = np.ones(len(self.path_gains))
        if not self._scheme.has_threshold:
            return everyone
        if not self._sample:
            return everyone * active_probability(self.threshold, self._fading_power)
        return everyone * self._is_sent.mean(axis=1)

    @cached_property
    def boosts(self) -> Array | None:
        """The sum is divided by the mean of p, so a device with less must send more."""
        if np.ptp(self.chances) == 0 or not self.can_boost:
            return None
        heard_ever = np.where(self.chances > 0, self.chances, np.inf)
        return (self.chances.mean() / heard_ever).astype(np.float32)

    @property
    def can_boost(self) -> bool:
        """Not so for signs, nor for a scheme that may keep a silent device's values itself."""
        scheme = self._scheme
        return scheme.scheme.is_unbiased and not (scheme.memories or scheme.takes_turns)

    @cached_property
    def costs(self) -> Array:
        """(K,) means μ of |precoder(h)|², with 0 for a silent device."""
        scheme = self._scheme
        if not knows_fading(scheme.knowledge):
            roots = np.sqrt(self.mean_gains).astype(np.float32)
            factors = scheme.precoder(as_known(roots, scheme.knowledge, roots))
            return np.square(np.abs(factors), dtype=float)
        rows = np.arange(len(self._by_distance)) % (len(self._is_sent) if self._sample else 1)
        if scheme.has_usual_precoder:  # 1 / h, whose cost falls with the path gain
            return (
                np.array([self._cost(row, 1.0) for row in np.unique(rows)])[rows]
                / self._by_distance
            )
        devices = list(zip(rows.tolist(), self._by_distance.tolist(), strict=True))
        by_kind = {kind: self._cost(*kind) for kind in set(devices)}
        return np.array([by_kind[kind] for kind in devices])

    @cached_property
    def _is_sent(self) -> Array:
        assert self._sample
        sample = self._sample()
        powers = self._fading_power * np.square(np.abs(sample.gains), dtype=float)
        return self.is_above_threshold(powers, sample.mean_gains)

    def _cost(self, row: int, path_gain: float) -> float:
        power = self._fading_power * path_gain
        if not self._sample:
            return precoding_cost(self._scheme, self.threshold * path_gain, power)
        sample = self._sample()
        gains = sample.gains[row] * np.float32(np.sqrt(power))
        return sampled_cost(self._scheme, gains, self._is_sent[row], sample.is_complete)
