"""No fading at all."""

import numpy as np

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array


class Awgn(Channel):
    """h = 1 for every device and antenna. Only the noises and the path loss are left."""

    mean_gain = 1.0

    def gains(self, draw: Draw) -> Array:
        return np.ones(draw.shape, np.complex64)
