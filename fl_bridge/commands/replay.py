"""Run the receiver on a recording, and write the estimates that it gives."""

import argparse
import logging
from pathlib import Path

from fl_bridge import cli
from fl_bridge.options.flags import add_flags, given_flags
from fl_bridge.options.run import RunOptions

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="A SigMF file, or its run's folder."
    )
    parser.add_argument(
        "--scheme",
        dest="own_scheme",
        metavar="FILE.py:CLASS",
        help="Your own scheme that the recording was made with, or another receiver to try.",
    )
    add_flags(parser, RunOptions, ["out"])


def main(arguments: argparse.Namespace) -> int:
    from fl_bridge.lab.recording import Recording
    from fl_bridge.lab.replay import BURSTS, ESTIMATES, options_for, replay
    from fl_bridge.training.folder import results_folder

    recording = Recording(arguments.recording)
    options = options_for(recording, arguments.own_scheme)
    wanted = given_flags(arguments, RunOptions).get("out")
    with results_folder(wanted, "replay", [ESTIMATES, BURSTS]) as out:
        counts = replay(recording, options, out)
    print(f"{counts['replayed']} rounds ({recording.hardware}): {out / ESTIMATES}")
    if counts["lost"]:
        log.error(
            "%d rounds that were applied cannot be received now, and their rows are NaN. %s says "
            "why. A converted recording must keep its full scale.",
            counts["lost"],
            BURSTS,
        )
    return cli.FAILED if counts["lost"] else 0
