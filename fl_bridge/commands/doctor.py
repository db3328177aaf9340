"""Check the installation and, given a profile, the bench.

With --profile and the backend radios this transmits: the last step sends a known sum over the air.
The exit status is 1 if any check fails.
"""

import argparse
import tempfile
from pathlib import Path

from fl_bridge import cli
from fl_bridge.checkup.bench import check_bench
from fl_bridge.checkup.bug_report import BugReport
from fl_bridge.checkup.finding import FAIL, show
from fl_bridge.checkup.installation import check_installation, check_windows
from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.flags import add_flags, add_radio_backend, given_flags, given_radio_backend
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import FilePath
from ota_radios.radio_options import RadioOptions

_EMULATED_LEVELS = (
    "On emulated radios, the levels follow from snr, gain_spread, receiver_peak and isolation\n"
    "under [emulation]. A radio's gain there changes only its compression."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, RadioOptions, ["profile", "retries"])
    add_radio_backend(parser, "Check the real radios, or their emulation. (default: radios)")
    parser.add_argument(
        "--counts",
        action="store_true",
        help="In place of the sums, check for a minute that each Pluto's or HackRF's count of "
        "samples holds. One radio and a receiver are enough.",
    )
    parser.add_argument(
        "--report",
        metavar="FILE.zip",
        help="Also write one file to attach to a bug report. It lists what is in it.",
    )


def main(arguments: argparse.Namespace) -> int:
    given = given_flags(arguments, RadioOptions)
    backend = given_radio_backend(arguments) or "radios"
    if "profile" not in given and (given or arguments.radio_backend or arguments.counts):
        raise InputError("checking a bench needs --profile. `ota-fl profile` lists some.")
    transcript: list[str] = []
    reports: list[dict[str, float]] = []
    with tempfile.TemporaryDirectory(prefix="ota-fl-") as scratch:
        report = None
        if arguments.report is not None:
            with blaming("--report"):
                path = Path(FilePath().parse(arguments.report))
            report = BugReport(path, Path(scratch))
        sound = show("Installation", check_installation(), transcript)
        has_windows = not sound or show("Graphics", check_windows(), transcript)
        if sound and "profile" in given:  # which needs no window
            options = given | (report.link_options() if report else {})
            findings = check_bench(backend, reports=reports, counts=arguments.counts, **options)
            sound = show(f"Bench ({BACKENDS[backend].title})", findings, transcript)
            if not BACKENDS[backend].is_real and any("gain" in line for line in transcript):
                print(_EMULATED_LEVELS)
        sound = sound and has_windows
        print("All is well." if sound else f"Mend what is marked {FAIL}, and run this again.")
        if report:
            print(report.write(transcript, given.get("profile"), reports))
        elif not sound:
            print("To ask for help, add --report report.zip, and attach that file.")
    return 0 if sound else cli.FAILED
