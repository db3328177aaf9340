"""The interface of a scheme."""

from abc import ABC, abstractmethod

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import HasOptions, warn_of_misspelt
from ota_blocks.core.symbols import symbol_count
from ota_blocks.schemes.round import Round

USUAL_STEP = 0.01
"""The paper's learning rate."""
_MEMBERS = ("knowledge", "is_unbiased", "usual_step", "symbols", "transmit", "precoder", "receive")


class Scheme(HasOptions, ABC):
    """What each device sends, and what the base station makes of the sum.

    For K devices, D elements and S symbols, the base station receives in symbol s

        y_s = Σ_k h_k exp(jφ_k,s) · precoder(h_k) · transmit(values)[k, s] + w_s

    with the fading h, the phase noise φ, and complex noise w of variance σw².

    Attributes made with ``option`` are its options, and those made with ``device_memory`` and
    ``station_memory`` what it remembers. It keeps nothing on ``self``, since its methods run on
    different hosts, and a round may be run twice.
    """

    knowledge: str = "phase"
    """What a device knows of its channel: "none", "mean" (power), "magnitude", or "phase" too.

    With the last two it is silent while |h|² is below the link's ``threshold``. It may be an
    option.
    """
    is_unbiased: bool = True
    """Whether, without phase noise, its estimates are right on average over the rounds."""
    takes_weights: bool = False
    """Whether devices can have unequal weights in spite of a bias. An unbiased scheme's can."""
    usual_step: float = USUAL_STEP
    """The learning rate of a run that names none. An estimate of ±1 needs a smaller one."""
    pairs_in_order: bool = False
    """Whether symbol s holds the elements 2s and 2s + 1 alone.

    With carry, a device then knows which elements a faded coherence block held, and keeps them.
    """

    def __str__(self) -> str:
        return type(self).__name__  # GRC writes this on a block, which has little room

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        warn_of_misspelt(cls, Scheme, _MEMBERS)

    def symbols(self, elements: int) -> int:
        """Return the S that D ``elements`` take, by default ⌈D/2⌉.

        More elements must never take fewer symbols.
        """
        return symbol_count(elements)

    @abstractmethod
    def transmit(self, values: Array, round: Round) -> Array:
        """Turn real (K, D) values into (K, S) symbols. Row k may use only row k of the values.

        With weights, the values are weighted already, and an absent device is silent.
        """

    def precoder(self, channel: Array) -> Array:
        """Return the factor of a device's symbols, for each value of what it knows of its channel.

        ``channel`` holds 1, the root of the mean power, |h| or h, as ``knowledge`` says. Each
        factor must follow from its own entry alone. By default it is ``1 / channel``.
        """
        return 1 / channel

    @abstractmethod
    def receive(self, total: Array, round: Round) -> Array:
        """Turn the complex (S,) received symbols into the real (D,) estimate of the devices' mean.

        If no device sends, it is not called, and the estimate is 0.
        """

    def receive_on_antennas(self, totals: Array, round: Round) -> Array:
        """Take the place of ``receive`` for the (N, S) symbols of N antennas.

        Without it, several antennas are refused, unless a plan has a ``combiner``. It serves a
        scheme that needs no phase, or that plans. A subclass that overrides ``receive`` must
        override this too.
        """
        raise NotImplementedError


class InTurn(Scheme):
    """A model of devices that send bits one after another, without errors and at capacity.

    ``transmit`` gives ``to_symbols`` of the values that the base station decodes of each device.
    ``receive`` gets their exact sum over the devices that were heard, with this round's own
    ``share``. If none is heard, the estimate is 0. The channel decides only who is heard, and the
    airtime. Nothing is modulated, so there is no precoder, no phase noise, and no way onto radios.
    The shipped scheme ``digital`` is one.
    """

    knowledge = "magnitude"
    """It sets a device's rate, and has it skip its turn in a fade."""

    @abstractmethod
    def payload(self, elements: int) -> int:
        """Return the bits that a device sends for D ``elements``. They decide the airtime."""
