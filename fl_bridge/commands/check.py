"""Check a scheme: its shapes, its power, its bias, and that numpy and sim agree.

The scheme's own options are flags too. The exit status is 1 if any check fails.
"""

import argparse
from collections.abc import Sequence

from fl_bridge import cli
from fl_bridge.checkup.finding import FAIL, show
from fl_bridge.checkup.scheme import check_scheme
from fl_bridge.options.flags import add_flags, given_flags, peek
from ota_blocks.link_options import LinkOptions, shipped_scheme_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, LinkOptions, ["scheme", *shipped_scheme_options()])


def named_scheme(words: Sequence[str]) -> str | None:
    return peek(words, "--scheme").scheme


def main(arguments: argparse.Namespace) -> int:
    options = LinkOptions.from_mapping(given_flags(arguments, LinkOptions)).settled()
    options.warn_of_idle(options.scheme_options)
    sound = show(f"Scheme {options.scheme}", check_scheme(options))
    print("All is well." if sound else f"Mend what is marked {FAIL}, and run this again.")
    return 0 if sound else cli.FAILED
