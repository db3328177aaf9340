"""The parameters that only blocks have."""

from dataclasses import dataclass

from ota_blocks.bridge.sockets import ANY_LOCAL_PORT
from ota_blocks.core.options import option
from ota_blocks.core.values import Real, Text, Whole
from ota_blocks.stages.stage import StageOptions


@dataclass(frozen=True)
class BlockOptions(StageOptions):
    endpoint: str = option(
        ANY_LOCAL_PORT, Text(), "Where to listen, on this machine. The port * picks a free one."
    )
    rounds_per_second: float = option(50.0, Real(0.1, 1e9), "The pace of the rounds.", "1/s")
    paths: int = option(3, Whole(1, 10), "Number of devices whose phase is shown.")
    average: int = option(200, Whole(1), "Memory of the running average.", "rounds")
