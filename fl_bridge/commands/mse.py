"""Measure a link's error with no training, and draw it against the options that are varied.

examples:
  ota-fl mse --vary scheme=coherent,power-control --vary snr=0,10,20 --devices 20
  ota-fl mse --vary phase_noise=0,0.0005,0.02 --values gradients
  ota-fl mse study.toml --out runs/error
"""

import argparse
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fl_bridge import cli
from fl_bridge.error_curves.options import OF_GRADIENTS, OF_THE_LINK, OF_THE_VALUES, MseOptions
from fl_bridge.options.flags import add_flags, given_flags, peek, typed_channel
from fl_bridge.report.view import View
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.study import Typed, read_study, shipped_names
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory
from ota_blocks.schemes.option_names import NESTED, PREFIX

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [STUDY] [options]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument(
        "study",
        metavar="STUDY",
        nargs="?",
        help=f"A study's TOML file, or one of: {', '.join(shipped_names())}. Flags win.",
    )
    parser.add_argument(
        "--vary",
        metavar="OPTION=A,B",
        action="append",
        default=[],
        help="Measure at each of these values. Several span a grid.",
    )
    add_flags(parser, SweepOptions, ["jobs", "trials"])
    add_flags(parser, MseOptions, ["out", *OF_THE_VALUES])
    of_link = [name for name in MseOptions.definitions() if name in OF_THE_LINK]
    add_flags(parser.add_argument_group("the link"), MseOptions, of_link)
    add_flags(parser.add_argument_group("for --values gradients"), MseOptions, OF_GRADIENTS)


def named_code(words: Sequence[str]) -> tuple[str | None, str | None]:
    """Where several are varied, the first of the user's own brings its flags."""
    early = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    early.add_argument("--vary", action="append", nargs="?", default=[])
    varied = _varied([text for text in early.parse_known_args(words)[0].vary if text])

    def first_own(name: str) -> str | None:
        return next(filter(is_factory, varied.get(name, [])), None)

    scheme = peek(words, "--scheme").scheme or first_own("scheme")
    return scheme, typed_channel(words, scheme) or first_own("channel")


def main(arguments: argparse.Namespace) -> int:
    how = SweepOptions(**given_flags(arguments, SweepOptions))
    flags = given_flags(arguments, MseOptions)
    out, theirs = flags.pop("out", None), flags.pop(NESTED, {})
    declared = vars(arguments).get(NESTED, {})
    typed = {PREFIX + k if k in declared else k: v for k, v in flags.items()} | theirs
    study = read_study(arguments.study, Typed(typed, _varied(arguments.vary)), MseOptions)

    from fl_bridge.error_curves.run import measure_study
    from fl_bridge.training.display import Terminal

    folder, rows = measure_study(study, out and Path(out), how, Terminal())
    failures = [row["message"] for row in rows if row["status"] != "finished"]
    for reason in dict.fromkeys(failures):
        log.error("%d of %d points failed: %s", failures.count(reason), len(rows), reason)
    if len(failures) < len(rows):
        from fl_bridge.report.of_errors import content_of_errors
        from fl_bridge.report.page import write_content

        content = content_of_errors(folder, View())
        print(content.tables[0].as_text(), flush=True)
        print(f"\nResults: {folder / 'mse.csv'}\nFigures: {write_content(content, folder, folder)}")
    return cli.FAILED if failures else 0


def _varied(texts: list[str]) -> dict[str, list[Any]]:
    """A comma in square brackets is part of a value, as in path_loss=[0,10],[0,20]."""
    grid: dict[str, list[Any]] = {}
    for text in texts:
        typed, _, listed = text.partition("=")
        name = typed.strip().lstrip("-").lower().replace("-", "_")
        values = [value.strip() for value in re.split(r",(?![^\[]*\])", listed)]
        is_a_range = re.fullmatch(r"[-\d.e ]+(:[-\d.e ]+)+", listed)
        if not name or not all(values) or is_a_range:
            raise InputError(f"--vary takes an option and its values, as snr=0,10,20, not {text!r}")
        if name in grid:
            raise InputError(f"{name} is varied twice. Give all its values in one --vary.")
        grid[name] = values
    return grid
