"""Command-line flags made from options."""

import argparse
from collections.abc import Iterable
from typing import Any

from fl_bridge.links.backends import RADIO_BACKEND_NAMES
from ota_blocks.core.options import Option, Options, blaming
from ota_blocks.core.values import Choice, FilePath, Flag, Real, Whole

_PLACEHOLDERS = {Whole: "N", Real: "X", FilePath: "PATH"}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(
    parser: argparse.ArgumentParser,
    options: type[Options],
    names: Iterable[str] | None = None,
    with_defaults: bool = True,
) -> None:
    """Add a flag for each option, or for those in ``names``. The options parse the values."""
    definitions = options.definitions()
    for name in definitions if names is None else names:
        kind = definitions[name].kind
        style: dict[str, Any] = {"metavar": _PLACEHOLDERS.get(type(kind), "VALUE")}
        if isinstance(kind, Flag):
            style = {"action": argparse.BooleanOptionalAction}
        elif isinstance(kind, Choice):
            style = {"metavar": "{" + ",".join(kind.names) + "}"}
        parser.add_argument(
            flag_of(name),
            default=argparse.SUPPRESS,
            help=_help(definitions[name], with_defaults),
            **style,
        )


def given_flags(arguments: argparse.Namespace, options: type[Options]) -> dict[str, Any]:
    """Return the options that were typed, parsed."""
    known = options.definitions()
    return options.parse({name: text for name, text in vars(arguments).items() if name in known})


def add_radio_backend(parser: argparse.ArgumentParser, help: str) -> None:
    """Add --backend for a command that only radios can serve."""
    parser.add_argument("--backend", dest="radio_backend", metavar="{usrp,emulated}", help=help)


def given_radio_backend(arguments: argparse.Namespace) -> str | None:
    if (typed := arguments.radio_backend) is None:
        return None
    with blaming(f"backend {typed!r}"):
        return RADIO_BACKEND_NAMES.parse(typed)


def _help(option: Option, with_default: bool) -> str:
    notes = [option.unit] if option.unit else []
    if with_default and option.default is not None:
        notes.append(f"default: {option.default}")
    return (option.help + (f" ({'; '.join(notes)})" if notes else "")).replace("%", "%%")
