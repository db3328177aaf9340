"""The interface of a scheme."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import HasOptions
from ota_blocks.core.randomness import generator
from ota_blocks.core.symbols import symbol_count

USUAL_STEP = 0.01
"""The paper's learning rate."""
_MEMBERS = ("knowledge", "is_unbiased", "usual_step", "symbols", "transmit", "precoder", "receive")

log = logging.getLogger(__name__)


class Scheme(HasOptions, ABC):
    """For K devices, D elements and S symbols, the base station receives in symbol s

        y_s = Σ_k h_k exp(jφ_k,s) · precoder(h_k) · transmit(values)[k, s] + w_s

    with the fading h, the phase noise φ, and complex noise w of variance σw².

    Attributes made with ``option`` are the scheme's options. It keeps nothing between calls, since
    its methods run in different processes, and a round may be run twice.
    """

    knowledge: str = "phase"
    """What a device knows of its channel: "none", "mean" (power), "magnitude", or "phase" too.

    With the last two it is silent while |h|² is below the link's ``threshold``.
    """
    is_unbiased: bool = True
    """Whether, without phase noise, the estimate is right on average. ``ota-fl check`` tests it."""
    usual_step: float = USUAL_STEP
    """The learning rate of a run that names none. An estimate of ±1 needs a smaller one."""

    def __str__(self) -> str:
        return type(self).__name__  # GRC writes this on a block, which has little room

    def __init_subclass__(cls) -> None:
        """A misspelt member would leave the default in force, and change the physics unnoticed."""
        super().__init_subclass__()
        others = vars(cls).keys() - _MEMBERS
        for member in _MEMBERS:
            if getattr(cls, member) is getattr(Scheme, member):
                for name in get_close_matches(member, others, n=1, cutoff=0.82):
                    log.warning(
                        "%s has %s, and no %s of its own. If you meant that, rename it.",
                        *(cls.__name__, name, member),
                    )

    def symbols(self, elements: int) -> int:
        """Return the S that D ``elements`` take. More elements must never take fewer symbols."""
        return symbol_count(elements)

    @abstractmethod
    def transmit(self, values: Array, round: "Round") -> Array:
        """Turn real (K, D) values into (K, S) symbols. Row k may use only row k of the values."""

    def precoder(self, channel: Array) -> Array:
        """Return the factor of a device's symbols, for each value of what it knows of its channel.

        ``channel`` holds 1, the root of the mean power, |h| or h, as ``knowledge`` says.
        """
        return 1 / channel

    @abstractmethod
    def receive(self, total: Array, round: "Round") -> Array:
        """Turn the (S,) received symbols into the real (D,) estimate of the devices' mean."""


class InTurn(Scheme):
    """A model of devices that send bits one after another, without errors and at capacity.

    ``transmit`` gives what the base station decodes of each device, two values to a symbol, and
    ``receive`` gets the exact sum over the devices that were heard, if any. Nothing is modulated,
    so there is no precoder, no phase noise, and no way onto radios.
    """

    knowledge = "magnitude"  # which sets a device's rate, and has it skip its turn in a fade

    @abstractmethod
    def payload(self, elements: int) -> int:
        """Return the bits that a device sends for D ``elements``. They decide the airtime."""


@dataclass(frozen=True)
class Round:
    """What a scheme is told about one round."""

    number: int
    devices: int
    elements: int
    """D. With carry, it is the number of elements that this round sends."""
    symbols: int
    _seed: int
    _known: dict[str, Array | float] = field(default_factory=dict)
    _asked: set[str] = field(default_factory=set)

    def rng(self, purpose: str = "") -> np.random.Generator:
        """Return random numbers that are the same at the devices and at the base station.

        They depend on the run's seed, the round and the ``purpose``, and start anew at each call.
        """
        return generator(self._seed, self.number, f"scheme {purpose}")

    @property
    def share(self) -> float:
        """The share p of the devices whose values arrive, or its mean. Only in ``receive``.

        Absent devices lower it, and where devices have weights it is their share of the weight.
        """
        return float(self._look_up("share"))

    @property
    def coherence(self) -> Array:
        """(S,) factors E[exp(jφ_s)], by which phase noise shrinks symbols. Only in ``receive``."""
        return np.asarray(self._look_up("coherence"))

    @property
    def thermal_noise(self) -> float:
        """The variance of the noise in ``total``. Only in ``receive``, and only in simulation."""
        return float(self._look_up("thermal_noise"))

    def _look_up(self, name: str) -> Array | float:
        if not self._known:
            raise InputError(f"only the base station knows round.{name}: use it in receive")
        if name not in self._known:
            raise InputError(
                f"this backend cannot give round.{name}, which only a channel model knows. "
                "Estimate it from the symbols, or make it an option"
            )
        self._asked.add(name)
        return self._known[name]
