"""Noticing that the fading, or a scheme's plan, gives some devices more weight than others."""

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.frame_parts import Csi
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.steps.long_term import LongTerm

_EARLY_ROUNDS, _PERIOD = (50, 200), 500
_TOLERATED, _STANDARD_ERRORS = 0.1, 4
_SLOW_DOPPLER = 1 / _PERIOD
_FAIR_CHANCES = 20
"""When devices have sent this often on average, one that never has is not just unlucky."""


def _is_judged(rounds: int, judges_early: bool = True) -> bool:
    return rounds % _PERIOD == 0 or (judges_early and rounds in _EARLY_ROUNDS)


def _outlier(weights: Array, deviation: float, rounds: float) -> int | None:
    """Return whose mean weight is too far from 1, if a round's has this standard ``deviation``."""
    worst = int(np.abs(weights - 1).argmax())
    allowed = _TOLERATED + _STANDARD_ERRORS * deviation / np.sqrt(rounds)
    return worst if abs(weights[worst] - 1) > allowed else None


def _deviation_of_choice(chance: float) -> float:
    """Of a weight that is 1/chance with that chance, and otherwise 0."""
    return float(np.sqrt(1 / max(chance, 0.01) - 1))


class FadingWatch:
    """It adds up the weights that the fading gives each device and subcarrier, and warns once."""

    def __init__(self, scheme: GuardedScheme, doppler: float | None) -> None:
        self._scheme = scheme
        # Faster fading is uneven in the first rounds too, but soon averages out.
        self._judges_early = doppler is None or doppler < _SLOW_DOPPLER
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
            deviation = _deviation_of_choice(chances.min())
        else:
            weights, deviation = powers / run.mean_gains[:, None], 1.0
        self._total = self._total + weights.reshape(len(weights), -1, csi.subcarriers).mean(axis=1)
        self._rounds += 1
        if not _is_judged(self._rounds, self._judges_early):
            return None
        warning = self._judge(deviation)
        self._is_done = bool(warning)
        return warning

    def _judge(self, deviation: float) -> str | None:
        of_a_device = "Its fading drifts, or is too slow to average out. "
        if self._scheme.has_threshold:
            of_a_device += "Carry makes up for that, and a lower threshold lessens it."
        else:
            of_a_device += "The knowledge magnitude would follow it."
        of_a_subcarrier = "It stays weaker or stronger. The permutation random spreads that evenly."
        for kind, axis, advice in [("device", 1, of_a_device), ("subcarrier", 0, of_a_subcarrier)]:
            weights = self._total.mean(axis=axis) / self._rounds
            if (worst := _outlier(weights, deviation, self._rounds)) is not None:
                return (
                    f"In {self._rounds:,} rounds, the channel has given {kind} {worst} a weight of "
                    f"{weights[worst]:.2f} in place of 1, which biases the mean. {advice}"
                )
        return None


class PlanWatch:
    """It counts how often a scheme's own plan chooses each device, and warns once."""

    def __init__(self, scheme: GuardedScheme, devices: int) -> None:
        self._counts_on_chance = scheme.scheme.is_unbiased and not scheme.memories
        self._chosen, self._available, self._changes, self._last = np.zeros((4, devices))
        self._rounds = 0
        self._has_had_fair_chances = self._is_done = False

    def see(self, active: Array, usable: Array, is_kept: bool) -> str | None:
        """Take a round's (K, B) masks, and whether carry keeps what a device may not send."""
        if self._is_done:
            return None
        self._chosen += active.mean(axis=1)
        self._changes += active[:, 0] != self._last
        self._last = active[:, 0].copy()
        self._available += usable.mean(axis=1)
        self._rounds += 1
        warning = self._of_neglect(usable.any(axis=1))
        if not warning and self._counts_on_chance and not is_kept and _is_judged(self._rounds):
            warning = self._of_favour()
        self._is_done = bool(warning)
        return warning

    def _of_neglect(self, is_usable: Array) -> str | None:
        """A rule that favours strong channels always leaves the same out, if they do not fade."""
        if self._available.any() and not self._chosen.any() and _is_judged(self._rounds):
            return (
                f"In {self._rounds:,} rounds, the scheme's plan has chosen no device, so nothing "
                "is learned. Raise snr, or ask less of the devices."
            )
        if self._has_had_fair_chances or self._chosen.mean() < _FAIR_CHANCES:
            return None
        if self._chosen.mean() * self._independence() < _FAIR_CHANCES and self._rounds < _PERIOD:
            return None
        self._has_had_fair_chances = True
        neglected = np.flatnonzero((self._chosen == 0) & is_usable)
        if not neglected.size:
            return None
        return (
            f"So far the scheme's plan has never chosen device {', '.join(map(str, neglected))}, "
            "whose data is therefore not learned."
        )

    def _of_favour(self) -> str | None:
        devices = np.flatnonzero(self._available >= _FAIR_CHANCES)
        rates = self._chosen[devices] / self._available[devices]
        if not rates.any():
            return None
        rounds = self._available[devices].min() * self._independence()
        if _outlier(rates / rates.mean(), _deviation_of_choice(rates.mean()), rounds) is None:
            return None
        return (
            f"In {self._rounds:,} rounds, the scheme's plan has chosen device "
            f"{devices[rates.argmin()]} in {rates.min():.0%} of its chances, and device "
            f"{devices[rates.argmax()]} in {rates.max():.0%}. That biases the mean, unless its "
            "factors make up for it. Carry would."
        )

    def _independence(self) -> float:
        """Where fading lasts, so do choices. A round then counts for (1 − ρ)/(1 + ρ) of a new draw.

        Their correlation ρ shows in how much less often they change than independent ones would.
        """
        rates = self._chosen / self._rounds
        if not (if_independent := np.sum(2 * rates * (1 - rates)) * self._rounds):
            return 1.0
        correlation = np.clip(1 - self._changes.sum() / if_independent, 0, 0.999)
        return float((1 - correlation) / (1 + correlation))
