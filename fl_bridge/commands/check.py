"""Check a scheme or a channel: its shapes, its power, its bias, and that numpy and sim agree.

Their own options are flags too. The exit status is 1 if any check fails.
"""

import argparse
from collections.abc import Sequence

from fl_bridge import cli
from fl_bridge.checkup.finding import FAIL
from fl_bridge.checkup.own_code import OPTIONS, check_own_code
from fl_bridge.options.flags import add_flags, given_flags, peek, typed_channel
from ota_blocks.link_options import LinkOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, LinkOptions, OPTIONS)


def named_code(words: Sequence[str]) -> tuple[str | None, str | None]:
    scheme = peek(words, "--scheme").scheme
    return scheme, typed_channel(words, scheme)


def main(arguments: argparse.Namespace) -> int:
    sound = check_own_code(given_flags(arguments, LinkOptions))
    print("All is well." if sound else f"Mend what is marked {FAIL}, and run this again.")
    return 0 if sound else cli.FAILED
