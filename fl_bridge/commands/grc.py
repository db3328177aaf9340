"""Open a flowgraph in GNU Radio Companion, with the ota-fl blocks in its palette."""

import argparse

import grc_flowgraphs
from ota_blocks.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="A shipped flowgraph or a .grc file; by default phase_noise_demo.",
    )
    choice.add_argument("--list", action="store_true", help="List the shipped flowgraphs.")
    choice.add_argument(
        "--install", action="store_true", help="Make a plain gnuradio-companion find the blocks."
    )
    choice.add_argument(
        "--uninstall", action="store_true", help="Undo --install, for your schemes too."
    )
    parser.add_argument(
        "--scheme",
        dest="schemes",
        action="append",
        default=[],
        metavar="FILE.py:CLASS",
        help="Give your scheme a block, in this GRC or with --install. Repeat it for more.",
    )
    parser.add_argument(
        "--channel",
        dest="channels",
        action="append",
        default=[],
        metavar="FILE.py:CLASS",
        help="The same for your channel.",
    )


def main(arguments: argparse.Namespace) -> int:
    if (arguments.schemes or arguments.channels) and (arguments.list or arguments.uninstall):
        raise InputError("--list and --uninstall take no --scheme or --channel. Leave it out.")
    if arguments.list:
        for name, path in grc_flowgraphs.paths().items():
            print(f"{name:20}{grc_flowgraphs.title(path)}")
        return 0

    from fl_bridge.companion import install, launch

    if arguments.uninstall:
        install.uninstall()
        print("A plain gnuradio-companion no longer has the ota-fl blocks.")
        return 0

    from fl_bridge.companion.flowgraphs import writable_flowgraph
    from fl_bridge.companion.scheme_blocks import users_definitions

    schemes = users_definitions(arguments.schemes, arguments.channels)
    if arguments.install:
        print("GRC now finds the ota-fl blocks, through:", *install.install(schemes), sep="\n  ")
    else:
        launch.open_companion(writable_flowgraph(arguments.name or "phase_noise_demo"), schemes)
    return 0
