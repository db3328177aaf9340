"""The scheme of Dahl and Larsson, arXiv:2401.08183: analog symbols over inverted channels."""

from typing import Any, NamedTuple

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD, active_probability
from ota_blocks.channel.layout import symbol_ages
from ota_blocks.channel.model import FADING_POWER, THERMAL_NOISE, coherence
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Need, option
from ota_blocks.core.symbols import from_symbols, symbol_count, to_symbols
from ota_blocks.core.values import Choice
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme


def symbol_gains(estimator: str, coherent: Array, share: float) -> Array:
    """Return gains a_s, for the coherence c_s and the ``share`` p of devices that is heard.

    ``practical`` is 1/p, ``unbiased`` is 1/(p c_s), and ``weighted`` is c_s / (p mean(c²)).
    The first is one for all symbols. A gain beyond the range of floats is infinite.
    """
    if estimator == "practical":
        return np.array([1 / share if share else np.inf])
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        if estimator == "unbiased":
            return 1 / (share * coherent)
        if estimator == "weighted":
            return coherent / (share * np.mean(coherent**2))
    raise InputError(f"estimator must be practical, unbiased or weighted, not {estimator!r}")


def _is_told_of_phase_noise(options: Any) -> bool:
    return bool(options.told_phase_noise)


ESTIMATOR = option(
    "practical",
    Choice(("practical", "unbiased", "weighted")),
    "How the base station scales each symbol. Phase noise shrinks the late ones: practical leaves "
    "that, unbiased undoes it, and weighted favours the early ones.",
    needs=Need("an assumed_phase_noise, or else a phase_noise, above 0", _is_told_of_phase_noise),
)


class Coherent(Scheme):
    """Two elements make a symbol, u_s = g_2s + j g_2s+1, and each device sends u / h.

    The base station forms a_s y_s / K and splits it into pairs. With p = exp(−t/σh²) and
    c_s = exp(−s σe²/2), a_s is 1/p (practical), 1/(p c_s) (unbiased) or c_s / (p mean(c²))
    (weighted).
    """

    estimator: str = ESTIMATOR
    pairs_in_order = True

    def transmit(self, values: Array, round: Round) -> Array:
        return to_symbols(values)

    def receive(self, total: Array, round: Round) -> Array:
        gains = symbol_gains(self.estimator, round.coherence, round.share) / round.devices
        return from_symbols(total * gains.astype(np.float32), round.elements)


class Moments(NamedTuple):
    mean: Array
    variance: Array


def moments(
    sent: Array,
    *,
    phase_noise: float,
    estimator: str = ESTIMATOR.default,
    thermal_noise: float = THERMAL_NOISE.default,
    fading_power: float = FADING_POWER.default,
    threshold: float = THRESHOLD.default,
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

    coherent = coherence(symbol_ages(symbol_count(dimension), block_symbols, resync), phase_noise)
    p = active_probability(threshold, fading_power)
    c = np.repeat(coherent, 2)
    a = np.repeat(np.broadcast_to(symbol_gains(estimator, coherent, p), coherent.shape), 2)

    mean = a * p * c * own.mean(axis=0)
    spread = (p * (1 + c**4) / 2 - (p * c) ** 2) * own_power + p * (1 - c**4) / 2 * partner_power
    variance = (a / devices) ** 2 * (spread + thermal_noise / 2)
    return Moments(mean[:dimension], variance[:dimension])
