"""The options that choose a simulated channel, and what must hold between them."""

from typing import Any

from ota_blocks.channel.cell import check_placement
from ota_blocks.channel.ofdm import check_grid
from ota_blocks.channels.channel import Channel
from ota_blocks.channels.loading import channel_names, shipped_channels
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import option
from ota_blocks.core.values import Real

PAPERS_CHANNEL = "rayleigh"
BEYOND_THE_PAPER = (
    "path_loss",
    "spread",
    "cell_radius",
    "path_loss_exponent",
    "shadowing",
    "doppler",
    "antennas",
    "subcarriers",
    "cyclic_prefix",
    "timing_offset",
    "power_rule",
)


class AnyChannel:
    """The kind of value that is a channel, or the name of one."""

    def parse(self, value: Any) -> Channel | str:
        if not isinstance(value, (Channel, str)):
            raise InputError("must be a channel, such as make_channel gives, or its name")
        return value


CHANNEL = option(
    PAPERS_CHANNEL,
    channel_names(),
    f"How the gains are drawn: {', '.join(shipped_channels())}, a trace's .npz file, or your own "
    "as file.py:Class or module:Class.",
)
CHANNEL_IN_A_BLOCK = option(
    None,
    AnyChannel(),
    "The channel, such as a channel's block in GRC or a trace's path; by default the paper's.",
)
DOPPLER = option(
    None,
    Real(0, 1000),
    "The largest Doppler shift, which correlates the fading over the rounds. Without it, each "
    "round fades anew.",
    "cycles/round",
)


def check_channel_options(options: Any) -> None:
    """For a link's options, or a Sound Model."""
    check_placement(options)
    check_grid(options)
