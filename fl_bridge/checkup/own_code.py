"""Checking the scheme and the channel that some options name."""

from typing import Any

from fl_bridge.checkup.channel import check_channel
from fl_bridge.checkup.finding import show
from fl_bridge.checkup.scheme import check_scheme
from ota_blocks.core.errors import InputError
from ota_blocks.link_options import LinkOptions, shipped_options
from ota_blocks.schemes.option_names import NESTED

_FOR_A_CHANNEL = "devices", "doppler"
OPTIONS = ("scheme", "channel", *_FOR_A_CHANNEL, *shipped_options())


def check_own_code(given: dict[str, Any]) -> bool:
    """Print the findings, and return whether none is a fault."""
    options, sound = LinkOptions.from_mapping(given), True
    for name in sorted(given.keys() - {*OPTIONS, NESTED}):
        raise InputError(f"a check chooses its own settings, and takes no {name}. Leave it out.")
    for name in _FOR_A_CHANNEL:
        if name in given and "channel" not in given:
            raise InputError(
                f"--{name} counts only for checking a channel. Add --channel, or leave it out."
            )
    if "channel" in given:
        options.make_channel()  # one that cannot be loaded is bad input, as a scheme is
        sound = show(f"Channel {options.channel}", check_channel(options))
    if "scheme" in given or "channel" not in given:
        options = (_alone(options) if "channel" in given else options).settled()
        options.warn_of_idle(options.scheme_options)
        sound = show(f"Scheme {options.scheme}", check_scheme(options)) and sound
    return sound


def _alone(options: LinkOptions) -> LinkOptions:
    """A scheme is checked on the paper's channel."""
    return LinkOptions(scheme=options.scheme, scheme_options=options.make_scheme().as_dict())
