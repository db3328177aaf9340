"""Majority vote by energy: Şahin's FSK-MV (arXiv:2209.04692) with abstention (arXiv:2209.09954)."""

from dataclasses import replace
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.options import option
from ota_blocks.core.randomness import signs
from ota_blocks.core.values import Real
from ota_blocks.schemes.energy import KNOWLEDGE_WITHOUT_PHASE, Energy
from ota_blocks.schemes.round import Round

_NO_INVERSION: Any = replace(KNOWLEDGE_WITHOUT_PHASE, default="mean")


class Vote(Energy):
    """Devices send the signs of their elements as the scheme energy would, at unit mean power.

    The estimate is ±1, by the symbol of the pair that holds more energy. Votes add up with random
    phases, so K+ votes beat K− with a probability of about K+ / (K+ + K−), and not always.
    """

    knowledge: str = _NO_INVERSION
    abstain_below: float = option(
        0.0, Real(), "A device casts no vote on an element whose size is below this τ."
    )
    is_unbiased = False
    usual_step = 0.001

    def transmit(self, values: Array, round: Round) -> Array:
        votes = signs(values, round.rng("zeros")) * (np.abs(values) >= self.abstain_below)
        return super().transmit(2 * votes, round)

    def receive(self, total: Array, round: Round) -> Array:
        return signs(super().receive(total, round), round.rng("ties"))

    def receive_on_antennas(self, totals: Array, round: Round) -> Array:
        return signs(super().receive_on_antennas(totals, round), round.rng("ties"))
