"""Run the radios that a profile puts on this host, for one training run after another.

It may be started before or after the training, and ends with Ctrl-C. With --dataset it also learns
from its own data, in runs that have --learn-on nodes. Only then does it need PyTorch.
"""

import argparse
from dataclasses import replace

from fl_bridge.node.options import OF_ITS_LEARNER, NodeOptions
from fl_bridge.options.flags import (
    add_flags,
    add_option_flags,
    add_radio_backend,
    given_flags,
    given_radio_backend,
)
from fl_bridge.options.run import RunOptions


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
    group = parser.add_argument_group("learning on this node")
    known = RunOptions.definitions()
    helped = {
        name: replace(known[name], help=text or known[name].help)
        for name, text in OF_ITS_LEARNER.items()
    }
    add_option_flags(group, helped, with_defaults=False)
    add_flags(group, NodeOptions)


def main(arguments: argparse.Namespace) -> int:
    from fl_bridge.node.serving import Node
    from ota_radios.profile import load_profile

    backend = given_radio_backend(arguments)
    profile, name = load_profile(arguments.profile), arguments.name.strip().lower()
    options = NodeOptions(**given_flags(arguments, NodeOptions))
    given = given_flags(arguments, RunOptions)
    learning = {name: given[name] for name in OF_ITS_LEARNER if name in given}
    if "dataset" not in learning:
        learning.pop("offline", None)  # it downloads nothing anyway
    Node(profile, name, backend, arguments.own_schemes, options, learning).serve()
