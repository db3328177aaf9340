"""The base station's stages as blocks. They share one `BaseStation`."""

from typing import Any

from ota_blocks.blocks.stages import StageBlock
from ota_blocks.station.base_station import BaseStation
from ota_blocks.station.stages import SoundStage, UplinkStage


class _StationBlock(StageBlock):
    stage_type: type[SoundStage | UplinkStage]

    def __init__(self, station: BaseStation, **keywords: Any) -> None:
        super().__init__(self.stage_type(station, **keywords))


class Sound(_StationBlock):
    """Measures the channels, and puts them in the round's frame, with who is active.

    A device is silent while its |h|² is below the threshold times the devices' mean |h|², or
    with no shared clock its own. The gradients pass unchanged.
    """

    stage_type = SoundStage


class Uplink(_StationBlock):
    """Has the devices send their symbols at once, and gives the sum that the base station heard.

    It stands where Invert Channel and Channel Model stand in a simulation. Each device adds the
    phase noise to its data symbols. A spoiled burst is repeated, never passed on.
    """

    stage_type = UplinkStage
