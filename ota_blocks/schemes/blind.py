"""Our form of the blind scheme of Amiri, Duman, Gündüz and others (arXiv:1907.03909, 2010.10030).

Device k knows only its mean gain β_k, and sends u_k/√β_k. From one pilot that all send at once, the
base station knows s_n = Σ_k h_kn/√β_k for each of its N antennas, with the error variance e. For
gains that are independent and average to 0, and the noise σ²,

    estimate = Σ_n conj(s_n) y_n / (N K)

is unbiased. On Rayleigh fading its variance is (K + e)(Σ_k |u_k|² + σ²) / (N K²).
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


class Blind(PlanningScheme):
    """Devices know nothing of the fading, which many antennas average out."""

    knowledge = "mean"
    joint_pilot = True

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        sums = np.asarray(channels.joint_gains)
        return Plan(1 / np.sqrt(channels.mean_gains), combiner=sums / len(sums))

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(values)

    def receive(self, total: Array, round: Round) -> Array:
        return from_symbols(total, round.elements) / (round.devices * round.share)
