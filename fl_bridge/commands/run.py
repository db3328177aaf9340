"""Train a model with gradients that are added up over the air.

examples:
  ota-fl run --live                             the paper's CNN, for 3 epochs
  ota-fl run --phase-noise high --carry auto    a countermeasure
  ota-fl run --dataset photos/ --model net.py:make --scheme energy
  ota-fl run --backend emulated --profile four-usrps --rounds 50
  ota-fl run --resume --out runs/mine --epochs 10

common flags (all flags follow below):
  --backend       sim (the default), numpy (the fastest), emulated or radios
  --profile       the TOML file that describes your radios
  --scheme        coherent (the default), energy and others, or file.py:Class
  --phase-noise   none, low (the default), high, or a variance in rad²
  --snr           in dB; it gives every scheme the same transmit power
  --carry auto    send what fits while the phase holds, and the rest later
  --dataset       mnist, a folder of images, a .csv, an .npz or file.py:function
  --model         paper-cnn, cnn, mlp or file.py:function
  --devices, --epochs, --rounds, --learning-rate, --seed, --out, --live
"""

import argparse
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fl_bridge import cli
from fl_bridge.options.config_names import shipped_configs
from fl_bridge.options.data import DataOptions
from fl_bridge.options.flags import add_flags, given_flags, peek, typed_channel
from fl_bridge.options.learning import LearningOptions
from fl_bridge.options.merging import merged, stored_channel, stored_scheme
from fl_bridge.options.run import RunOptions
from ota_blocks.link_options import SIMULATION_ONLY, shipped_channel_options, shipped_scheme_options
from ota_radios.radio_options import RadioOptions

_SENDING = ("scheme", "permutation", "carry", "carry_order", "assumed_phase_noise")
_CHANNEL = ("phase_noise", "threshold")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    topics = {
        "data": [*DataOptions.definitions()],
        "model and learning": [*LearningOptions.definitions()],
        "what the devices send": [*_SENDING, *shipped_scheme_options()],
        "the channel": [*_CHANNEL, *SIMULATION_ONLY, *shipped_channel_options()],
        "radios": [*RadioOptions.definitions(), "record"],
    }
    run = parser.add_argument_group("the run")
    run.add_argument(
        "--live", dest="in_window", action="store_true", help="Watch the run in a window."
    )
    run.add_argument(
        "--config",
        metavar="FILE",
        help=f"A TOML file of options, or one of {', '.join(shipped_configs())}. Flags win.",
    )
    run.add_argument(
        "--resume", action="store_true", help="Carry on with the run in --out, or extend it."
    )
    known = RunOptions.definitions()
    add_flags(run, RunOptions, [n for n in known if not any(n in t for t in topics.values())])
    for title, names in topics.items():
        add_flags(parser.add_argument_group(title), RunOptions, [n for n in names if n in known])


def named_code(words: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the scheme and the channel: of the flags, the config, or the run that is resumed."""
    typed = peek(words, "--scheme", "--config", "--resume", "--out", "--connect")
    stored = typed.config, typed.out if typed.resume is not None else None
    if typed.connect:
        stored = None, None
    scheme = typed.scheme or stored_scheme(*stored)
    return scheme, typed_channel(words, scheme) or stored_channel(*stored, scheme)


def main(arguments: argparse.Namespace) -> int:
    given = merged(arguments.config, given_flags(arguments, RunOptions), arguments.resume)

    from fl_bridge.training.live import LiveProgress
    from fl_bridge.training.progress import TerminalProgress
    from fl_bridge.training.run import train

    with LiveProgress() if arguments.in_window else TerminalProgress() as progress:
        folder = train(given, resume=arguments.resume, progress=progress)
    summary = folder.read_summary()
    status = _announce(summary, folder.path)
    progress.linger(summary["status"])
    return status


def _announce(summary: dict[str, Any], folder: Path) -> int:
    """Say how the run ended, and return the exit status."""
    if summary["status"] == "diverged":
        log.error("%s\nThe results up to there are in %s", summary["message"], folder)
        return cli.DIVERGED
    if summary["status"] != "finished":
        log.error(
            "Stopped after round %d: %s\nTo carry on: ota-fl run --resume --out %s",
            summary["rounds"],
            summary["message"],
            shlex.quote(str(folder)),
        )
        return cli.INTERRUPTED if summary["status"] == "interrupted" else cli.FAILED
    if "final_r2" in summary:
        score = f"Test R² {summary['final_r2']:.3f} and RMSE {summary['final_rmse']:.4g}"
    else:
        score = f"{summary['final_accuracy']:.1%} test accuracy"
    print(
        f"{score} on {summary['dataset']} after {summary['rounds']} rounds "
        f"({summary['backend']}). Results: {folder}",
        flush=True,
    )
    return 0
