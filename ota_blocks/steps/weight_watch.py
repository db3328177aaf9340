"""Noticing that a user's channel, or a trace, is not what its long-term figures say."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame_parts import Csi
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.steps.long_term import LongTerm

_JUDGED_AFTER = 50, 200, 2000, 20_000
_TOLERATED, _STANDARD_ERRORS = 0.1, 4


class WeightWatch:
    """It adds up the weights that the fading gives each device and subcarrier, and warns once."""

    def __init__(self, scheme: GuardedScheme) -> None:
        self._scheme = scheme
        self._total: Array = np.zeros(())
        self._rounds = 0
        self._is_done = scheme.plans or not (scheme.has_threshold or scheme.knowledge == "mean")

    def see(self, powers: Array, is_above: Array, run: LongTerm, csi: Csi) -> str | None:
        """Take a round's (K, B) values of |h|², and whether they are above the threshold."""
        if self._is_done:
            return None
        if self._scheme.has_threshold:
            chances = run.chances[:, None]
            weights = np.divide(is_above, chances, out=np.ones(powers.shape), where=chances > 0)
            spread = float(np.sqrt(1 / max(np.min(chances), 0.01) - 1))
        else:
            weights, spread = powers / run.mean_gains[:, None], 1.0
        self._total = self._total + weights.reshape(len(weights), -1, csi.subcarriers).mean(axis=1)
        self._rounds += 1
        if self._rounds not in _JUDGED_AFTER:
            return None
        warning = self._judge(_TOLERATED + _STANDARD_ERRORS * spread / np.sqrt(self._rounds))
        self._is_done = bool(warning) or self._rounds == _JUDGED_AFTER[-1]
        return warning

    def _judge(self, allowed: float) -> str | None:
        findings = {
            "device": (1, "Its fading drifts, or is too slow to average out"),
            "subcarrier": (0, "It stays weaker or stronger than the others"),
        }
        unless = " unless carry is on" if self._scheme.has_threshold else ""
        for kind, (axis, cause) in findings.items():
            weights = self._total.mean(axis=axis) / self._rounds
            if abs(weights[worst := np.abs(weights - 1).argmax()] - 1) > allowed:
                return (
                    f"In {self._rounds:,} rounds, the channel has given {kind} {worst} a weight of "
                    f"{weights[worst]:.2f} in place of 1, which biases the mean{unless}. {cause}."
                )
        return None
