"""A channel of your own: Rayleigh fading, with people who now and then block a device.

ota-fl check --channel examples/own_channel.py:OwnChannel
ota-fl run --channel examples/own_channel.py:OwnChannel --blockage 0.5
"""

import numpy as np

from ota_blocks.channels import Channel, Draw, Real, option


class OwnChannel(Channel):
    """In each coherence block, a device may be blocked from all antennas at once."""

    blockage: float = option(0.2, Real(0, 1), "The chance that a device is blocked.")
    depth: float = option(10.0, Real(0, 100), "What a blocked device loses.", "dB")

    def gains(self, draw: Draw) -> np.ndarray:
        devices, _, _, times = draw.shape  # and the antennas and paths
        is_blocked = draw.rng().random((devices, 1, 1, times)) < self.blockage
        return draw.scatter() * np.where(is_blocked, 10 ** (-self.depth / 20), 1)
