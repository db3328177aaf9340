"""How loudly the devices send. All multiply their symbols by one scale, which is undone later."""

import numpy as np

from ota_blocks.channel.knowledge import as_known, knows_fading
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import option
from ota_blocks.core.values import Real
from ota_blocks.schemes.guard import GuardedScheme

_LOG_POWERS, _FIRST_STEPS, _MOST_HALVINGS = (-40, 4), 176, 9
"""Where an integral over the fading is sampled. Even steps of the logarithm resolve deep fades."""


def common_scale(peak: float, power_limit: float) -> float:
    """Return the factor, at most 1, that brings the largest |x| of all devices to |x|² ≤ P."""
    amplitude = float(np.sqrt(power_limit))
    return amplitude / peak if peak > amplitude else 1.0


def power_for(snr: float, thermal_noise: float, fading_power: float) -> float:
    """Return the mean transmit power P for an SNR = P σh²/σw² in dB."""
    if not thermal_noise:
        raise InputError(
            "snr sets the power against the thermal noise, so it needs a thermal_noise above 0. "
            "Leave one of the two out."
        )
    return float(10 ** (snr / 10) * thermal_noise / fading_power)


def precoding_cost(scheme: GuardedScheme, threshold: float, fading_power: float) -> float:
    """Return μ = E|precoder(h)|² over Rayleigh fading, with 0 for a silent device.

    For inversion that is E1(t/σh²)/σh², with the exponential integral E1. The step is halved until
    the sum settles, which a precoder with a cut-off of its own needs.
    """
    cost = _summed_cost(scheme, threshold, fading_power, _FIRST_STEPS)
    for halvings in range(1, _MOST_HALVINGS + 1):
        finer = _summed_cost(scheme, threshold, fading_power, _FIRST_STEPS * 2**halvings)
        if cost and abs(finer - cost) < 1e-5 * cost:
            break
        cost = finer
    return cost


def _summed_cost(scheme: GuardedScheme, threshold: float, fading_power: float, steps: int) -> float:
    logarithms, step = np.linspace(*_LOG_POWERS, steps + 1, retstep=True)
    excess = np.exp(logarithms)
    powers = threshold * knows_fading(scheme.knowledge) / fading_power + excess
    gains = np.sqrt(fading_power * powers).astype(np.complex64)
    factors = scheme.precoder(as_known(gains, scheme.knowledge, fading_power**0.5))
    terms = np.square(np.abs(factors), dtype=float) * np.exp(-powers) * excess
    # If the deepest fade still counts, ever deeper ones would go on adding to the sum.
    if terms[0] > 1e-4 * terms.sum() * _FIRST_STEPS / steps:
        raise InputError(
            f"snr cannot be met: with threshold = {threshold:g}, inverting deep fades takes an "
            "infinite mean power. Raise threshold, or set a power_limit."
        )
    return float(terms.sum() * step)


def scale_for(wanted: float, power: float) -> float:
    """Return the factor that brings symbols of this ``power`` to the ``wanted`` one."""
    return min((wanted / power) ** 0.5, float(np.finfo(np.float32).max)) if power else 1.0


POWER_LIMIT = option(
    0.0, Real(), "Largest |x|² of a sent symbol, held by one common scale; 0 for no limit."
)
SNR = option(
    None,
    Real(-100, 100),
    "Give any scheme the mean transmit power P for which P σh²/σw² is this. Without it, symbols "
    "are sent as the scheme makes them.",
    "dB",
)
