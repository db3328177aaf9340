"""Rayleigh fading, as in Dahl and Larsson's paper."""

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.core.arrays import Array


class Rayleigh(Channel):
    """h ~ CN(0, 1), independent between devices and antennas, on one path."""

    mean_gain = 1.0

    def gains(self, draw: Draw) -> Array:
        return draw.scatter()
