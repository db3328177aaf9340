"""Check a scheme or a channel: its shapes, its power, its bias, and that numpy and sim agree.

Their own options are flags too. The exit status is 1 if any check fails.
"""

import argparse
from collections.abc import Sequence

from fl_bridge import cli
from fl_bridge.checkup.channel import check_channel
from fl_bridge.checkup.finding import FAIL, show
from fl_bridge.checkup.scheme import check_scheme
from fl_bridge.options.flags import add_flags, given_flags, peek, typed_channel
from ota_blocks.core.errors import InputError
from ota_blocks.link_options import LinkOptions, shipped_options

_FOR_A_CHANNEL = "devices", "doppler"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, LinkOptions, ["scheme", "channel", *_FOR_A_CHANNEL, *shipped_options()])


def named_code(words: Sequence[str]) -> tuple[str | None, str | None]:
    scheme = peek(words, "--scheme").scheme
    return scheme, typed_channel(words, scheme)


def main(arguments: argparse.Namespace) -> int:
    given = given_flags(arguments, LinkOptions)
    options, sound = LinkOptions.from_mapping(given), True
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
    print("All is well." if sound else f"Mend what is marked {FAIL}, and run this again.")
    return 0 if sound else cli.FAILED


def _alone(options: LinkOptions) -> LinkOptions:
    """A scheme is checked on the paper's channel."""
    return LinkOptions(scheme=options.scheme, scheme_options=options.make_scheme().as_dict())
