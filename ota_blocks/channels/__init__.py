"""Channels: how the gains from the devices to the base station's antennas are drawn.

Each shipped channel is one file here, and is named after it. ``docs/how-to/channels.md`` shows
how to write one. What is imported below is public.
"""

from ota_blocks.channels.channel import Channel
from ota_blocks.channels.draw import Draw
from ota_blocks.channels.loading import make_channel
from ota_blocks.core.options import option
from ota_blocks.core.values import Choice, Flag, Real, Whole

__all__ = ["Channel", "Choice", "Draw", "Flag", "Real", "Whole", "make_channel", "option"]
