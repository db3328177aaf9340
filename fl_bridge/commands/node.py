"""Run the radios that a profile puts on this host, for one training run after another.

It may be started before or after the training, needs no PyTorch, and ends with Ctrl-C.
"""

import argparse

from fl_bridge.options.flags import add_radio_backend, given_radio_backend


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", required=True, metavar="PATH", help="The bench's profile.")
    parser.add_argument("--name", required=True, help="This host's name in the profile.")
    add_radio_backend(parser, "Serve only runs with this backend. By default each run decides.")
    parser.add_argument(
        "--scheme",
        dest="own_schemes",
        action="append",
        default=[],
        metavar="FILE.py:CLASS",
        help="Also serve runs with this scheme of your own. It may be given several times.",
    )


def main(arguments: argparse.Namespace) -> int:
    from fl_bridge.lab.node import Node
    from ota_radios.profile import load_profile

    backend = given_radio_backend(arguments)
    profile, name = load_profile(arguments.profile), arguments.name.strip().lower()
    Node(profile, name, backend, arguments.own_schemes).serve()
