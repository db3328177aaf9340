"""How loudly the devices send. All multiply their symbols by one scale, which is undone later."""

import numpy as np

from ota_blocks.channel.knowledge import as_known, knows_fading
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.values import Choice, Real
from ota_blocks.schemes.guard import GuardedScheme

_LOG_POWERS, _FIRST_STEPS, _MOST_HALVINGS = (-40, 4), 176, 9
"""Where an integral over the fading is sampled. Even steps of the logarithm resolve deep fades."""
_MOST_UNCERTAIN = 0.03
_DEEPEST, _MOST_FOR_THE_DEEPEST = 1e-3, 0.1
"""A share of the fades, and of the mean power that they may take if none is cut off."""
_BOUND_THE_POWER = "Raise threshold, or set a power_limit. Or use power_rule budget."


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


def needs_costs(scheme: GuardedScheme, power_rule: str, power_limit: float) -> bool:
    """Whether an SNR is met on average over the fading, and not by this round's own power."""
    return power_rule == "mean" and not (power_limit or scheme.takes_turns or scheme.plans)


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
            f"infinite mean power. {_BOUND_THE_POWER}"
        )
    return float(terms.sum() * step)


def sampled_cost(scheme: GuardedScheme, gains: Array, is_sent: Array, is_complete: bool) -> float:
    """Return μ for any channel, from a sample of its gains, of which some are not sent on."""
    if not is_sent.any():
        return 0.0
    factors = scheme.precoder(as_known(gains[is_sent], scheme.knowledge, 1.0))
    terms = np.square(np.abs(factors), dtype=float)
    if not is_complete and _is_unsettled(terms, is_cut_off=not is_sent.all()):
        raise InputError(
            "snr cannot be met: on this channel, a few deep fades decide the mean power that "
            f"inverting takes, which may be infinite. {_BOUND_THE_POWER}"
        )
    return float(terms.sum() / len(gains))


def _is_unsettled(terms: Array, is_cut_off: bool) -> bool:
    """Whether a larger sample would have another mean.

    A mean that grows only with the logarithm of the sample's size may show no large standard error.
    """
    if np.sqrt(len(terms)) * terms.std() > _MOST_UNCERTAIN * terms.sum():
        return True
    if is_cut_off:
        return False
    deepest = terms[terms > np.quantile(terms, 1 - _DEEPEST)]
    return bool(deepest.sum() > _MOST_FOR_THE_DEEPEST * terms.sum())


def scale_for(wanted: float, power: float) -> float:
    """Return the factor that brings symbols of this ``power`` to the ``wanted`` one."""
    return min((wanted / power) ** 0.5, float(np.finfo(np.float32).max)) if power else 1.0


POWER_LIMIT = option(
    0.0, Real(), "Largest |x|² of a sent symbol, held by one common scale; 0 for no limit."
)
SNR = option(
    None,
    Real(-100, 200),
    "Give any scheme the transmit power P for which P σh²/σw² is this, at 0 dB of path loss. "
    "Without it, symbols are sent as the scheme makes them.",
    "dB",
)
POWER_RULE = option(
    "mean",
    Choice(("mean", "budget")),
    "Whether the P of snr is the mean power over the devices and the fading, or a budget that "
    "limits every device's mean |x|² in every round.",
    needs=Need(
        "an snr, and a scheme that sends at once and makes no plan of its own",
        lambda o: (
            o.snr is not None and not (o.guarded_scheme().plans or o.guarded_scheme().takes_turns)
        ),
    ),
)
