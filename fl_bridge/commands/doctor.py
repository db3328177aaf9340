"""Check the installation and, given a profile, the bench.

With --profile and the backend usrp this transmits: the last step sends a known sum over the air.
The exit status is 1 if any check fails.
"""

import argparse

from fl_bridge import cli
from fl_bridge.checkup.bench import check_bench
from fl_bridge.checkup.finding import FAIL, show
from fl_bridge.checkup.installation import check_installation
from fl_bridge.flags import add_flags, add_radio_backend, given_flags, given_radio_backend
from ota_blocks.core.errors import InputError
from ota_radios.radio_options import RadioOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, RadioOptions, ["profile", "retries"])
    add_radio_backend(parser, "Check the real radios, or their emulation. (default: usrp)")


def main(arguments: argparse.Namespace) -> int:
    given = given_flags(arguments, RadioOptions)
    backend = given_radio_backend(arguments) or "usrp"
    if "profile" not in given and (given or arguments.radio_backend):
        raise InputError("checking a bench needs --profile. `ota-fl profile` lists some.")
    sound = show("Installation", check_installation())
    if sound and "profile" in given:
        radios = "emulated radios" if backend == "emulated" else "real radios"
        sound = show(f"Bench ({radios})", check_bench(backend, **given))
    print("All is well." if sound else f"Mend what is marked {FAIL}, and run this again.")
    return 0 if sound else cli.FAILED
