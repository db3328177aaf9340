"""Run a paper's result, draw it and judge it. By default that is Dahl and Larsson's study."""

import argparse
import importlib

from fl_bridge import cli
from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.flags import flag_of, given_flags
from fl_bridge.options.run import RunOptions
from fl_bridge.studies.command_line import add_sweep_flags, run_sweep
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.study import SHIPPED, read_study
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.values import Choice

QUICK_TRIALS, QUICK_EPOCHS = 3, 4
NAMES = Choice(("paper", "yang", "baa"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME",
        nargs="?",
        default="paper",
        help="paper, the default; yang, the chance that one combiner serves all devices; or baa, "
        "the SNR against truncation. The last two train nothing, and take --trials as rounds.",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"{QUICK_TRIALS} trials of {QUICK_EPOCHS} epochs, in place of 10 of 30.",
    )
    add_sweep_flags(parser)


def main(arguments: argparse.Namespace) -> int:
    with blaming(f"NAME {arguments.name!r}"):
        name = NAMES.parse(arguments.name)
    return _of_the_paper(arguments) if name == "paper" else _without_training(name, arguments)


def _of_the_paper(arguments: argparse.Namespace) -> int:
    study = read_study(SHIPPED / "paper.toml")
    if arguments.quick:
        study = study.fixing({"epochs": QUICK_EPOCHS}).with_trials(QUICK_TRIALS)
    out, is_complete = run_sweep(study, arguments, "paper-quick" if arguments.quick else "paper")

    from fl_bridge.report.page import write_report

    print(write_report(out, out))
    return 0 if is_complete else cli.FAILED


def _without_training(name: str, arguments: argparse.Namespace) -> int:
    flags = given_flags(arguments, RunOptions) | given_flags(arguments, SweepOptions)
    idle = flags.keys() - {"out", "backend", "trials", "offline", "data_dir"}
    for flag in sorted(idle | ({"quick"} if arguments.quick else set())):
        raise InputError(f"{name} trains nothing, so it has no {flag_of(flag)}. Leave that out.")
    backend = flags.get("backend", "numpy")
    if BACKENDS[backend].on_radios:
        raise InputError(f"{name} needs a simulated channel. Use the backend numpy or sim.")

    from fl_bridge.papers.files import FIGURES, TABLE, write_outcome
    from fl_bridge.training.folder import results_folder

    paper = importlib.import_module(f"fl_bridge.papers.{name}")
    trials = flags.get("trials", paper.TRIALS)
    if trials < paper.FEWEST_TRIALS:
        raise InputError(
            f"{name} needs --trials {paper.FEWEST_TRIALS} or more: fewer would agree with anything."
        )
    with results_folder(flags.get("out"), name, [TABLE, *FIGURES]) as out:
        outcome = paper.reproduce(backend, trials)
        write_outcome(outcome, out, backend, trials)
    print(f"{outcome.text()}\n\nResults: {out}")
    return 0
