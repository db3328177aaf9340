"""Our form of Sery and Cohen's gradient-based multiple access, GBMA (arXiv:1908.07463).

Device k cancels its channel's phase and leaves the fading, so that its symbols u_k arrive with
|h_k|. The base station divides by E|h|. The paper's devices are equally far away. Ours each divide
by their own E|h_k|, which is the same there, and keeps near devices from outweighing far ones:

    estimate = (Σ_k |h_k| / E|h_k| · u_k + w) / K

On Rayleigh fading its variance is ((4/π − 1) Σ_k |u_k|² + σ²) / K², for the variance σ² of w.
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


class Gbma(PlanningScheme):
    """Devices cancel only their channels' phases, so a fade costs no power, and none is silent."""

    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        return Plan(np.exp(-1j * np.angle(channels.gains)) / channels.mean_magnitudes)

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(values)

    def receive(self, total: Array, round: Round) -> Array:
        return from_symbols(total, round.elements) / (round.devices * round.share)
