"""A scheme that plans: the base station schedules the devices with the strongest channels.

ota-fl check --scheme examples/own_plan.py:BestDevices
ota-fl run --scheme examples/own_plan.py:BestDevices
"""

import numpy as np

from ota_blocks.schemes import (
    Channels,
    Plan,
    PlanningScheme,
    Real,
    Round,
    from_symbols,
    option,
    to_symbols,
)


class BestDevices(PlanningScheme):
    """Weak channels take the most power to invert, so their devices sit the round out.

    Where all fade alike, each is chosen equally often, and the estimate is unbiased. On a bench
    that does not fade, the same devices are always chosen.
    """

    fraction: float = option(0.5, Real(1e-6, 1), "The share of the available devices that sends.")

    def plan(self, channels: Channels, reports: np.ndarray, round: Round) -> Plan:
        count = int(np.ceil(self.fraction * channels.available.sum()))
        chosen = np.argsort(-np.abs(channels.gains))[:count]  # an absent device's gain is 0
        factors = np.zeros(round.devices, complex)
        factors[chosen] = 1 / channels.gains[chosen]
        return Plan(factors)

    def transmit(self, values: np.ndarray, round: Round) -> np.ndarray:
        return to_symbols(values)

    def receive(self, total: np.ndarray, round: Round) -> np.ndarray:
        return from_symbols(total / (round.devices * round.share), round.elements)
