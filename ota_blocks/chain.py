"""The stages of a round in their order, for a link's options.

select → scheme.transmit → the channel model, or radios → scheme.receive → put back
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ota_blocks.channel.model import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import QUIET, Stage
from ota_blocks.link_options import LinkOptions
from ota_blocks.schemes.precoding import InvertChannelStage
from ota_blocks.schemes.stages import ReceiveStage, TransmitStage
from ota_blocks.selection.carry import CarryStage, PlaceStage
from ota_blocks.selection.permutation import PermuteStage, UnpermuteStage


class Chain:
    """Each stage takes its own options from one of three sets, which differ in the dimension."""

    def __init__(self, options: LinkOptions) -> None:
        self.scheme = options.make_scheme()
        ours: dict[str, Any] = options.without_scheme_options() | {"scheme": self.scheme}
        self.on_air = ours | {"dimension": 2 * options.symbols_sent()}
        self.whole = ours | {"phase_noise": options.told_phase_noise}
        self.selected = self.whole | {"dimension": options.elements_sent()}

    def device_stages(self) -> list[Stage]:
        """From (K, D) gradients to symbols, before the precoder."""
        carry = [CarryStage.taking(self.whole)] if self.whole["carry"] else []
        return [*carry, PermuteStage.taking(self.selected), TransmitStage.taking(self.selected)]

    def base_station_stages(self) -> list[Stage]:
        """From received symbols to the (D,) estimate."""
        place = [PlaceStage.taking(self.whole)] if self.whole["carry"] else []
        return [ReceiveStage.taking(self.selected), UnpermuteStage.taking(self.selected), *place]

    def simulation_stages(self) -> list[Stage]:
        """A whole round over the channel model."""
        air = InvertChannelStage.taking(self.on_air), ChannelModelStage.taking(self.on_air)
        return [*self.device_stages(), *air, *self.base_station_stages()]


def run_stages(stages: Iterable[Stage], values: Array, frame: Frame) -> Array:
    with np.errstate(**QUIET):
        for stage in stages:
            values = stage(values, frame)
    return values
