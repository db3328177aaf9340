"""Train a model with gradients that are added up over the air.

examples:
  ota-fl run --live                                the paper's experiment, in a window
  ota-fl run --phase-noise high --carry auto       a countermeasure
  ota-fl run --scheme energy --phase-noise 2.5     a scheme that needs no phase
  ota-fl run --scheme energy --antennas 8 --spread 20 --snr 20
  ota-fl run --config cotaf                        one of the field's methods, by name
  ota-fl run --dataset photos/ --model net.py:make --block-symbols 879
  ota-fl run --backend emulated --profile four-usrps --rounds 50
  ota-fl run --resume --out runs/mine --epochs 10
"""

import argparse
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fl_bridge import cli
from fl_bridge.options.config_names import config_path, shipped_configs
from fl_bridge.options.data import DataOptions
from fl_bridge.options.flags import add_flags, flag_of, given_flags, peek, typed_channel
from fl_bridge.options.learning import LearningOptions
from fl_bridge.options.run import (
    RunOptions,
    channel_in,
    overridden,
    read_config,
    scheme_in,
    usual_options,
)
from ota_blocks.channel.cell import LOSS_OPTIONS
from ota_blocks.core.options import no_effect
from ota_blocks.core.toml_file import read_toml
from ota_blocks.core.values import is_factory
from ota_blocks.link_options import SIMULATION_ONLY, shipped_channel_options, shipped_scheme_options
from ota_blocks.schemes.loading import load_scheme, shipped_schemes
from ota_blocks.schemes.option_names import NESTED, declared_by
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
    names = [
        typed.config and config_path(typed.config),
        typed.resume is not None and typed.out and Path(typed.out, "config.toml"),
    ]
    files = [Path(name).expanduser() for name in names if name and not typed.connect]
    files = [file for file in files if file.is_file()]
    scheme = typed.scheme
    for file in files:
        scheme = scheme or scheme_in(read_toml(file), file)
    channel = typed_channel(words, scheme)
    for file in files:
        channel = channel or channel_in(read_toml(file), file, declared_by(scheme))
    return scheme, channel


def _split_off_channel(config: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Take the options of a user's channel out of the config. Return those that still count."""
    old, new = config.get("channel"), flags.get("channel", config.get("channel"))
    nested_options = config.get(NESTED, {})
    names = declared_by(None, old or new) & nested_options.keys()
    own = {name: nested_options.pop(name) for name in names}
    for name in sorted(own.keys() - declared_by(None, new)):
        log.warning("%s", no_effect(name, own.pop(name), f"the config's channel, {old}"))
    return own


def _for_another_scheme(config: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Leave out what the flag's scheme lacks, and warn of what it inherits unasked."""
    old, new = config["scheme"], flags["scheme"]
    theirs = {name: known.default for name, known in load_scheme(new).definitions().items()}
    usual = usual_options(shipped_schemes()[old]) if old in shipped_schemes() else {}
    fields = {*RunOptions.__dataclass_fields__, *shipped_channel_options()} - {NESTED}
    ours = {name: value for name, value in config.items() if name in fields}
    inherited = {k: v for k, v in config.items() if k not in {*fields, NESTED}}
    inherited |= config.get(NESTED, {})
    typed = flags.get(NESTED, flags)

    for name, value in inherited.items():
        if name not in theirs and value != usual.get(name):
            log.warning("%s", no_effect(name, value, f"the config's scheme, {old}"))
        elif name in theirs and name not in typed and value != theirs[name]:
            _warn_of_kept(name, value, theirs[name], old, new)
    step = load_scheme(new).usual_step
    if "learning_rate" not in flags and ours.get("learning_rate", step) != step:
        _warn_of_kept("learning_rate", ours["learning_rate"], step, old, new)
    kept = {name: value for name, value in inherited.items() if name in theirs}
    return ours | ({NESTED: kept} if is_factory(new) else kept)


def _warn_of_kept(name: str, value: object, usual: object, old: str, new: str) -> None:
    log.warning(
        "%s",
        f"{name} = {value} is kept from the config, which is for the scheme {old}. To give {new} "
        f"its usual one, add {flag_of(name)} {usual}.",
    )


def main(arguments: argparse.Namespace) -> int:
    flags, from_file = given_flags(arguments, RunOptions), {}
    if arguments.config:
        scheme = flags.get("scheme") or _resumed_scheme(arguments, flags)
        path = config_path(arguments.config)
        from_file = read_config(path, scheme, "connect" in flags, flags.get("channel"))
    of_channel = {} if "connect" in flags | from_file else _split_off_channel(from_file, flags)
    if "scheme" in flags and "scheme" in from_file and flags["scheme"] != from_file["scheme"]:
        from_file = _for_another_scheme(from_file, flags)
    if of_channel:
        from_file[NESTED] = from_file.get(NESTED, {}) | of_channel
    if flags.keys() & LOSS_OPTIONS:
        from_file = {name: value for name, value in from_file.items() if name not in LOSS_OPTIONS}
    given = overridden(from_file, flags)

    from fl_bridge.training.live import LiveProgress
    from fl_bridge.training.progress import TerminalProgress
    from fl_bridge.training.run import train

    with LiveProgress() if arguments.in_window else TerminalProgress() as progress:
        folder = train(given, resume=arguments.resume, progress=progress)
    summary = folder.read_summary()
    status = _announce(summary, folder.path)
    progress.linger(summary["status"])
    return status


def _resumed_scheme(arguments: argparse.Namespace, flags: dict[str, Any]) -> str | None:
    stored = Path(flags.get("out", ""), "config.toml")
    if arguments.resume and "out" in flags and stored.is_file():
        return scheme_in(read_toml(stored), stored)
    return None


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
