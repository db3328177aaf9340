"""Gradients without a model, for demonstrations."""

import time

import numpy as np

from ota_blocks.blocks.frame_block import FrameBlock
from ota_blocks.blocks.options import BlockOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.randomness import generator
from ota_blocks.stages.stage import Port

_DISAGREEMENT = 0.1
_NAP_SECONDS = 0.1


class SyntheticGradients(FrameBlock):
    """Emits made-up gradients at a steady pace.

    Each element is ±1, the same for all devices, plus each device's own Gaussian noise of
    deviation 0.1. A clean channel so shows four tight clusters.
    """

    def __init__(
        self,
        devices: int = BlockOptions.devices,
        dimension: int = BlockOptions.dimension,
        first_device: int = 0,
        rounds_per_second: float = BlockOptions.rounds_per_second,
        seed: int = 0,
    ) -> None:
        self.options = options = BlockOptions(
            devices=devices,
            dimension=dimension,
            first_device=first_device,
            rounds_per_second=rounds_per_second,
            seed=seed,
        )
        shape = options.devices, options.dimension
        super().__init__("SyntheticGradients", [], [Port(shape, np.float32)])
        self._due = 0.0

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        time.sleep(min(max(self._due - time.monotonic(), 0), _NAP_SECONDS))
        if time.monotonic() < self._due:
            return 0  # lets the scheduler stop this block
        options = self.options
        self._due = time.monotonic() + 1 / options.rounds_per_second
        rng = generator(options.seed, self.rounds_done, "synthetic gradients")
        shared = rng.choice([-1.0, 1.0], options.dimension)
        own = rng.standard_normal((options.first_device + options.devices, options.dimension))
        self.fill(output_items, [shared + _DISAGREEMENT * own[options.first_device :]])
        return self.pass_on({"round": self.rounds_done}, output_items)
