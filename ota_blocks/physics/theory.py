"""The mean and variance of the estimate in closed form, by sent position."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import LinkOptions
from ota_blocks.core.symbols import symbol_count
from ota_blocks.physics.estimator import coherence, symbol_gains
from ota_blocks.physics.inversion import active_probability
from ota_blocks.physics.layout import symbol_ages


class Moments(NamedTuple):
    mean: Array
    variance: Array


def moments(
    sent: Array,
    *,
    phase_noise: float,
    estimator: str = LinkOptions.estimator,
    thermal_noise: float = LinkOptions.thermal_noise,
    fading_power: float = LinkOptions.fading_power,
    threshold: float = LinkOptions.threshold,
    resync: int = 0,
    block_symbols: int = 0,
) -> Moments:
    """Return the (D,) mean and variance of the estimate of (K, D) values, as they are sent.

    With p = exp(−t/σh²), c = exp(−s σe²/2), the estimator's gain a, a device's ``own`` value at a
    position and its ``partner`` in the same symbol s::

        mean     = a p c / K · Σ own
        variance = a²/K² · (Σ [(p (1 + c⁴)/2 − p² c²) own² + p (1 − c⁴)/2 · partner²] + σw²/2)
    """
    devices, dimension = np.shape(sent)
    own = np.pad(np.asarray(sent, np.float64), ((0, 0), (0, dimension % 2)))
    own_power = (own**2).sum(axis=0)
    partner_power = own_power[np.arange(own.shape[1]) ^ 1]

    ages = symbol_ages(symbol_count(dimension), block_symbols, resync)
    p = active_probability(threshold, fading_power)
    c = np.repeat(coherence(ages, phase_noise), 2)
    a = np.repeat(symbol_gains(estimator, ages, phase_noise, p), 2)

    mean = a * p * c * own.mean(axis=0)
    spread = (p * (1 + c**4) / 2 - (p * c) ** 2) * own_power + p * (1 - c**4) / 2 * partner_power
    variance = (a / devices) ** 2 * (spread + thermal_noise / 2)
    return Moments(mean[:dimension], variance[:dimension])
