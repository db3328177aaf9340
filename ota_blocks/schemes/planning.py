"""The interface of a scheme whose base station decides who sends, and how."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import warn_of_misspelt
from ota_blocks.schemes.round import Round
from ota_blocks.schemes.scheme import Scheme

MOST_REPORTED = 64
"""The numbers that a device may report in a round."""


@dataclass(frozen=True)
class Channels:
    """What the base station knows of the K devices' channels: ``channels`` in ``plan``."""

    gains: Array
    """(K,) 1, the root of the mean of |h|², |h| or h, as ``knowledge`` says. 0 if not available."""
    mean_gains: Array
    """(K,) means of |h|²."""
    available: Array
    """(K,) booleans: who can send.

    A device that is absent or unheard has a gain and reports of 0, and its factor is ignored.
    """
    noise: float
    """The variance of the noise on a received symbol."""
    budget: float
    """The mean |x|² that each device may send in this round."""
    by_antenna: Array | None = None
    """(K, N) as ``gains``, for each of N antennas. With several, ``gains`` is their RMS."""
    mean_magnitudes: Array | None = None
    """(K,) means of |h|, which leave out gains of 0. Free-running radios do not know them."""
    joint_gains: Array | None = None
    """(N,) sums Σ_k h_k/√β_k for the ``mean_gains`` β, if the scheme has a ``joint_pilot``.

    The weakest device sends that pilot at the budget P, so their error has the variance
    σw²/(P min β_k).
    """


@dataclass(frozen=True)
class Plan:
    """What ``plan`` returns: who sends in this round, and how."""

    factors: Array
    """(K,) what each device multiplies its symbols by. A device with 0 is silent."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """Numbers or arrays by name, which ``transmit`` and ``receive`` get as ``round.notes``."""
    combiner: Array | None = None
    """(N,) weights m of the antennas. ``receive`` then gets mᴴy.

    Device k has the gain ``channels.by_antenna[k] @ m.conj()`` in that.
    """


class PlanningScheme(Scheme):
    """A scheme whose base station decides who sends, and how.

    Its ``plan`` takes the place of the link's ``threshold`` and of ``precoder``:

        y_s = Σ_k h_k exp(jφ_k,s) · factors[k] · transmit(values)[k, s] + w_s
    """

    joint_pilot: bool = False
    """Whether all devices first send one pilot at once, which shows ``channels.joint_gains``.

    It costs one symbol in each coherence block, and is refused on radios.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        warn_of_misspelt(cls, PlanningScheme, ["report", "joint_pilot"])

    def report(self, values: Array, round: Round) -> Array:
        """Return what the devices tell before the plan: real (K, R) numbers, or (K,) for one each.

        R is at most 64, and by default 0. Row k may use only row k of the (K, D) values. The
        numbers arrive without error, and each costs one symbol of airtime.
        """
        return np.zeros((round.devices, 0))

    @abstractmethod
    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        """Decide, at the base station, from the channels and the devices' (K, R) reports.

        It is called for each coherence block and subcarrier. A note that differs between those must
        be one number, and arrives as one for each symbol. It can only read the station's memory.
        """
