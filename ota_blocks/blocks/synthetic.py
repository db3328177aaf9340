"""Gradients without a model, for demonstrations."""

import time

import numpy as np

from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.core.arrays import Array
from ota_blocks.core.frame import Frame
from ota_blocks.core.options import option
from ota_blocks.core.randomness import generator
from ota_blocks.core.stage import DEVICES, DIMENSION, FIRST_DEVICE, SEED, Port
from ota_blocks.core.values import Real

_DISAGREEMENT = 0.1
_NAP_SECONDS = 0.1
_PACE = option(50.0, Real(0.1, 1e9), "The pace of the rounds.", "1/s")


class SyntheticGradients(FrameBlock):
    """Emits made-up gradients at a steady pace.

    Each element is ±1, the same for all devices, plus each device's own Gaussian noise of
    deviation 0.1. A clean channel so shows four tight clusters.
    """

    devices: int = DEVICES
    dimension: int = DIMENSION
    first_device: int = FIRST_DEVICE
    rounds_per_second: float = _PACE
    seed: int = SEED

    def __init__(
        self,
        devices: int = DEVICES.default,
        dimension: int = DIMENSION.default,
        first_device: int = 0,
        rounds_per_second: float = _PACE.default,
        seed: int = 0,
    ) -> None:
        self.take_options(
            devices=devices,
            dimension=dimension,
            first_device=first_device,
            rounds_per_second=rounds_per_second,
            seed=seed,
        )
        shape = self.devices, self.dimension
        super().__init__("SyntheticGradients", [], [Port(shape, np.float32)])
        self._due = 0.0

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        time.sleep(min(max(self._due - time.monotonic(), 0), _NAP_SECONDS))
        if time.monotonic() < self._due:
            return 0  # lets the scheduler stop this block
        self._due = time.monotonic() + 1 / self.rounds_per_second
        rng = generator(self.seed, self.rounds_done, "synthetic gradients")
        shared = rng.choice([-1.0, 1.0], self.dimension)
        own = rng.standard_normal((self.first_device + self.devices, self.dimension))
        self.fill(output_items, [shared + _DISAGREEMENT * own[self.first_device :]])
        return self.pass_on(Frame(self.rounds_done), output_items)
