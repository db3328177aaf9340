"""The stages of a round in their order, for a link's options.

sound → select, report, plan and send → the channel model, or radios → receive → put back
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ota_blocks.channel.layout import block_count
from ota_blocks.channel.stage import ChannelModelStage
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.stage import QUIET, Stage
from ota_blocks.link_options import LinkOptions
from ota_blocks.selection.carry import CarryStage, PlaceStage
from ota_blocks.selection.permutation import PermuteStage, UnpermuteStage
from ota_blocks.steps.precode import InvertChannelStage
from ota_blocks.steps.receive import ReceiveStage
from ota_blocks.steps.sound import SoundModelStage
from ota_blocks.steps.transmit import TransmitStage


class Chain:
    """Each stage takes its own options from one of three sets, which differ in the dimension."""

    def __init__(self, options: LinkOptions) -> None:
        self.scheme = options.make_scheme()
        ours: dict[str, Any] = options.without_scheme_options() | {"scheme": self.scheme}
        self._options = options
        self.on_air = ours | {"dimension": 2 * options.symbols_sent()}
        self.whole: dict[str, Any] = ours | {"phase_noise": options.told_phase_noise}
        self.selected = self.whole | {"dimension": options.elements_sent()}

    def selecting_stages(self, rows: range, carry: type[CarryStage] = CarryStage) -> list[Stage]:
        """From the (rows, D) gradients of some devices to their values, in the sending order."""
        own = {"devices": len(rows), "first_device": rows.start}
        carrying = [carry.taking(self.whole | own)] if self.whole["carry"] else []
        return [*carrying, PermuteStage.taking(self.selected | own)]

    def transmit_stage(self) -> Stage:
        """From (K, D) gradients to the plan, and to symbols before their factors."""
        select = self.selecting_stages(range(self.whole["devices"]))
        return TransmitStage.taking(self.selected, select)

    def base_station_stages(self) -> list[Stage]:
        """From received symbols to the (D,) estimate."""
        place = [PlaceStage.taking(self.whole)] if self.whole["carry"] else []
        return [ReceiveStage.taking(self.selected), UnpermuteStage.taking(self.selected), *place]

    def simulation_stages(self) -> list[Stage]:
        """A whole round over the channel model."""
        blocks = block_count(self.on_air["dimension"] // 2, self.on_air["block_symbols"])
        sounding = {"blocks": blocks, "channel": self._options.make_channel()}
        return [
            SoundModelStage.taking(self.whole | sounding),
            self.transmit_stage(),
            InvertChannelStage.taking(self.on_air | {"snr": None}),
            ChannelModelStage.taking(self.on_air),
            *self.base_station_stages(),
        ]


class FixedSettings:
    """For stages that no slider reaches: what they state at hello holds for every round."""

    def __init__(self) -> None:
        self._stated: dict[str, Any] | None = None

    def attend(self, frame: Frame) -> None:
        """Call this with each frame, before the stages get it."""
        if frame.control == "hello":
            self._stated = frame.telemetry.settings  # which the stages are about to fill
        elif not frame.control and self._stated is not None:
            frame.telemetry.settings, frame.telemetry.as_at_hello = self._stated, True


def run_stages(stages: Iterable[Stage], values: Array, frame: Frame) -> Array:
    with np.errstate(**QUIET):
        for stage in stages:
            values = stage(values, frame)
    return values
