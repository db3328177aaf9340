"""Run the paper's study, draw its figures and judge its claims."""

import argparse

from fl_bridge import cli
from fl_bridge.studies.command_line import add_sweep_flags, run_sweep
from fl_bridge.studies.study import SHIPPED, read_study

QUICK_TRIALS, QUICK_EPOCHS = 3, 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"{QUICK_TRIALS} trials of {QUICK_EPOCHS} epochs, in place of 10 of 30.",
    )
    add_sweep_flags(parser)


def main(arguments: argparse.Namespace) -> int:
    study = read_study(SHIPPED / "paper.toml")
    if arguments.quick:
        study = study.fixing({"epochs": QUICK_EPOCHS}).with_trials(QUICK_TRIALS)
    out, is_complete = run_sweep(study, arguments, "paper-quick" if arguments.quick else "paper")

    from fl_bridge.report.page import write_report

    print(write_report(out, out))
    return 0 if is_complete else cli.FAILED
