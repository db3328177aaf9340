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
    """What the base station knows of the K devices' channels when it plans."""

    gains: Array
    """(K,) 1, the root of the mean of |h|², |h| or h, as ``knowledge`` says. 0 if not available."""
    mean_gains: Array
    """(K,) means of |h|²."""
    available: Array
    """(K,) who can send: a device that is absent or unheard cannot."""
    noise: float
    """The variance of the noise on a received symbol."""
    budget: float
    """The mean |x|² that each device may send in this round."""
    by_antenna: Array | None = None
    """(K, N) as ``gains``, which for several antennas holds the root of the mean of their |h|²."""
    mean_magnitudes: Array | None = None
    """(K,) means of |h|. Free-running radios do not know them."""
    joint_gains: Array | None = None
    """(N,) Σ_k h_k / √mean_gains[k] with its error, if the scheme has a ``joint_pilot``."""


@dataclass(frozen=True)
class Plan:
    factors: Array
    """(K,) what each device multiplies its symbols by. A device with 0 is silent."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """Numbers or arrays by name, which ``transmit`` and ``receive`` get as ``round.notes``."""
    combiner: Array | None = None
    """(N,) weights m of the antennas. ``receive`` then gets mᴴy."""


class PlanningScheme(Scheme):
    """Its ``plan`` takes the place of the link's ``threshold`` and of ``precoder``:

    y_s = Σ_k h_k exp(jφ_k,s) · factors[k] · transmit(values)[k, s] + w_s
    """

    joint_pilot: bool = False
    """Whether all devices first send one pilot at once, which shows ``channels.joint_gains``."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        warn_of_misspelt(cls, PlanningScheme, ["report", "joint_pilot"])

    def report(self, values: Array, round: Round) -> Array:
        """Return the real (K, N) numbers that the devices tell. Each costs a symbol of airtime."""
        return np.zeros((round.devices, 0))

    @abstractmethod
    def plan(self, channels: Channels, reports: Array, round: Round) -> Plan:
        """Decide, at the base station, from the channels and the devices' (K, N) reports."""
