"""Our form of the power control with the least MSE.

It is from Cao, Zhu, Xu and Huang (arXiv:1906.06858), and Liu, Zang, Li and Vucetic
(arXiv:1909.00329). Device k has the channel h_k and symbols of the mean power p_k, and may send the
mean power P. Its reach is r_k = |h_k| √(P/p_k). The base station divides by √η, so a device arrives
with the factor min(r_k/√η, 1). For independent symbols and the noise σ², the error of the sum is

    MSE = Σ_k p_k (min(r_k/√η, 1) − 1)² + σ²/η
"""

import numpy as np

from ota_blocks.schemes import (
    Array,
    Channels,
    Plan,
    PlanningScheme,
    Round,
    from_symbols,
    to_symbols,
)


class PowerControl(PlanningScheme):
    """Weak devices send at full power, and strong ones invert their channels. None is silent.

    The estimate is biased towards 0, and towards devices with strong channels or small values.
    """

    is_unbiased = False
    takes_weights = True

    def report(self, values: Array, round: Round) -> Array:
        return np.square(values, dtype=float).sum(axis=1) / round.symbols

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        powers = reports[:, 0]
        has_values = channels.available & (powers > 0)
        if not has_values.any():  # whatever arrives is noise
            return Plan(1 / channels.gains, notes={"gain": 0.0})
        reaches = np.abs(channels.gains) * np.sqrt(channels.budget / powers)
        level = best_level(reaches[has_values], powers[has_values], channels.noise)
        return Plan(np.minimum(reaches, level) / channels.gains, notes={"gain": 1 / level})

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(values)

    def receive(self, total: Array, round: Round) -> Array:
        gain = round.notes["gain"] / (round.devices * round.share)
        return from_symbols(total * gain, round.elements)


def best_level(reaches: Array, powers: Array, noise: float) -> float:
    """Return the √η with the least MSE: the lowest that suits some i weakest at full power."""
    order = np.argsort(reaches)
    reaches, powers = reaches[order], powers[order]
    levels = (noise + np.cumsum(powers * reaches**2)) / np.cumsum(powers * reaches)
    return float(levels.min())
