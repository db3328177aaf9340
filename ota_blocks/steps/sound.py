"""The sounding of a simulated round."""

from typing import Any

import numpy as np

from ota_blocks.channel.knowledge import THRESHOLD
from ota_blocks.channel.layout import BLOCK_SYMBOLS
from ota_blocks.channel.model import FADING_POWER, THERMAL_NOISE
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.stage import DEVICES, DIMENSION, SEED, Port
from ota_blocks.core.values import Whole
from ota_blocks.schemes.power import SNR, power_for
from ota_blocks.schemes.scheme import Scheme
from ota_blocks.schemes.stage import SCHEME, ChannelAwareStage


class SoundModelStage(ChannelAwareStage):
    """Draws the round's fading once, and puts it in the frame. The gradients pass unchanged.

    Later blocks use that channel, and this block's threshold, fading power and SNR in place of
    their own. A scheme that plans needs this block first, with the Channel Model's thermal noise.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    scheme: Scheme | str | None = SCHEME
    threshold: float = THRESHOLD
    fading_power: float = FADING_POWER
    snr: float | None = SNR
    thermal_noise: float = THERMAL_NOISE
    block_symbols: int = BLOCK_SYMBOLS
    blocks: int = option(1, Whole(1), "Number of coherence blocks in a round.")
    seed: int = SEED

    live = ("threshold",)

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._budget = None
        if self.snr is not None:
            self._budget = power_for(self.snr, self.thermal_noise, self.fading_power)

    @property
    def takes(self) -> Port:
        return Port((self.devices, self.dimension), np.float32)

    def control(self, frame: Frame) -> None:
        self._bind(frame)
        if self._budget or self.guarded.plans:
            frame.telemetry.about["assumed_noise"] = self.thermal_noise

    def process(self, values: Array, frame: Frame) -> Array:
        self._bind(frame)
        frame.csi = self.drawn_csi(frame, self.blocks)
        frame.csi.noise, frame.csi.budget = self.thermal_noise, self._budget
        return values

    def _bind(self, frame: Frame) -> None:
        frame.telemetry.binding = {"threshold": self.threshold, "fading_power": self.fading_power}
        if self.snr is not None:
            frame.telemetry.binding["snr"] = self.snr
