"""Run a grid of runs from a study file. Called again, it does only what is missing."""

import argparse
from pathlib import Path

from fl_bridge import cli
from fl_bridge.studies.command_line import add_sweep_flags, run_sweep
from fl_bridge.studies.study import read_study, shipped_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shipped = ", ".join(shipped_names())
    parser.add_argument("study", metavar="STUDY", help=f"A TOML file, or one of: {shipped}.")
    add_sweep_flags(parser)


def main(arguments: argparse.Namespace) -> int:
    _, is_complete = run_sweep(read_study(arguments.study), arguments, Path(arguments.study).stem)
    return 0 if is_complete else cli.FAILED
