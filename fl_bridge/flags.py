"""Command-line flags made from options."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fl_bridge.links.backends import RADIO_BACKEND_NAMES
from fl_bridge.run_options import YIELDING
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.options import Option, Options, parse_options
from ota_blocks.core.values import Choice, FilePath, Flag, Real, Whole
from ota_blocks.link_options import shipped_scheme_options
from ota_blocks.schemes.loading import load_scheme

_PLACEHOLDERS = {Whole: "N", Real: "X", FilePath: "PATH"}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(
    parser: argparse._ActionsContainer,
    options: type[Options],
    names: Iterable[str] | None = None,
    with_defaults: bool = True,
) -> None:
    """Add a flag for each option, or for those in ``names``. The options parse the values."""
    known = options.definitions()
    _add(parser, known if names is None else {name: known[name] for name in names}, with_defaults)


def add_scheme_flags(parser: argparse.ArgumentParser, scheme: str) -> None:
    """Load a user's scheme, and add a flag for each of its options."""
    own = load_scheme(scheme).definitions()
    taken = {action.dest for action in parser._actions} - {*shipped_scheme_options(), *YIELDING}
    for name in own.keys() & {*taken, *parser._defaults}:
        raise InputError(f"{scheme} has an option {name}, and so has ota-fl. Rename it.")
    _add(
        parser.add_argument_group(
            f"options of {scheme}".replace("%", "%%"), conflict_handler="resolve"
        ),
        own,
        True,
    )
    parser.set_defaults(scheme_options=own)


def peek(argv: Sequence[str], *flags: str) -> argparse.Namespace:
    """Read some flags before the parser is complete. One without a value reads as ""."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in flags:
        parser.add_argument(flag, nargs="?", const="")
    return parser.parse_known_args(argv)[0]


def _add(parser: Any, definitions: Mapping[str, Option], with_defaults: bool) -> None:
    for name in definitions:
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
    known = options.definitions() | getattr(arguments, "scheme_options", {})
    return parse_options(known, {k: text for k, text in vars(arguments).items() if k in known})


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
