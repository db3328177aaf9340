"""Draw a run, a sweep or an error curve: one HTML page, figures for print, and LaTeX tables."""

import argparse
from pathlib import Path

from fl_bridge.options.flags import add_flags, given_flags
from fl_bridge.report.view import View


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="The folder that --out named.")
    parser.add_argument(
        "--into",
        type=Path,
        metavar="DIR",
        help="Write the report here, and not beside the results.",
    )
    add_flags(parser, View)


def main(arguments: argparse.Namespace) -> int:
    view = View(**given_flags(arguments, View))

    from fl_bridge.report.page import write_report

    print(write_report(arguments.folder, arguments.into or arguments.folder, view))
    return 0
