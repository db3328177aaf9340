"""Rician fading: a line of sight beside the scattered paths."""

import numpy as np

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array
from ota_blocks.core.options import option
from ota_blocks.core.values import Real


class Rician(Channel):
    """h = (√κ exp(jθ) + CN(0, 1)) / √(κ + 1).

    The antennas are a line at half a wavelength. Each device has a fixed phase and direction, drawn
    from the seed, which give its θ at each antenna.
    """

    k_factor: float = option(
        4.0, Real(0, 1e6), "The line of sight's power κ over that of the scatter, as a ratio."
    )
    mean_gain = 1.0

    def gains(self, draw: Draw) -> Array:
        devices, antennas, _, _ = draw.shape
        phase, direction = 2 * np.pi * draw.fixed_rng().random((devices, 2, 1)).swapaxes(0, 1)
        angles = phase + np.pi * np.sin(direction) * np.arange(antennas)
        direct = np.sqrt(self.k_factor) * np.exp(1j * angles)[:, :, None, None]
        return (direct + draw.scatter()) / np.sqrt(self.k_factor + 1)
