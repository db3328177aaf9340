"""Command-line flags made from options."""

import argparse
import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fl_bridge.links.backends import RADIO_BACKEND_NAMES
from ota_blocks.core.errors import blaming
from ota_blocks.core.options import Option, Options, parse_options
from ota_blocks.core.values import Choice, FilePath, Flag, Real, Whole, is_factory
from ota_blocks.schemes.option_names import NESTED, PREFIX, declared_by, users_definitions

_OF_THE_SCHEME = "scheme."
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
    add_option_flags(
        parser, known if names is None else {name: known[name] for name in names}, with_defaults
    )


def add_declared_flags(parser: argparse.ArgumentParser, scheme: str, channel: str) -> None:
    """Add a flag for each option of a user's scheme and channel. Ours get a prefixed twin."""
    own = users_definitions(scheme, channel)
    names = [name for name in (scheme, channel) if is_factory(name.strip())]
    title = f"options of {' and '.join(names)}".replace("%", "%%")
    group = parser.add_argument_group(title, conflict_handler="resolve")
    for action in parser._actions.copy():
        twin = copy.copy(action)
        twin.option_strings = [_prefixed(flag) for flag in action.option_strings if flag[1] == "-"]
        if not {*action.option_strings} & {*map(flag_of, own)}:
            twin.help = argparse.SUPPRESS
        group._add_action(twin)
    add_option_flags(group, own, with_defaults=True, dest_prefix=_OF_THE_SCHEME)
    parser.set_defaults(scheme_options=own)


def typed_channel(words: Sequence[str], scheme: str | None) -> str | None:
    """Return the flag's channel. A user's ``scheme`` may have taken the plain flag."""
    typed = peek(words, "--channel", "--ota-channel")
    return typed.ota_channel or (None if "channel" in declared_by(scheme) else typed.channel)


def _prefixed(flag: str) -> str:
    start = "--no-" if flag.startswith("--no-") else "--"
    return start + PREFIX.replace("_", "-") + flag.removeprefix(start)


def peek(argv: Sequence[str], *flags: str) -> argparse.Namespace:
    """Read some flags before the parser is complete. One without a value reads as ""."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for flag in flags:
        parser.add_argument(flag, nargs="?", const="")
    return parser.parse_known_args(argv)[0]


def add_option_flags(
    parser: Any, definitions: Mapping[str, Option], with_defaults: bool, dest_prefix: str = ""
) -> None:
    for name in definitions:
        kind = definitions[name].kind
        style: dict[str, Any] = {"metavar": _PLACEHOLDERS.get(type(kind), "VALUE")}
        if isinstance(kind, Flag):
            style = {"action": argparse.BooleanOptionalAction}
        elif isinstance(kind, Choice):
            style = {"metavar": "{" + ",".join(kind.names) + "}"}
        parser.add_argument(
            flag_of(name),
            dest=dest_prefix + name,
            default=argparse.SUPPRESS,
            help=_help(definitions[name], with_defaults),
            **style,
        )


def given_flags(arguments: argparse.Namespace, options: type[Options]) -> dict[str, Any]:
    """Return the options that were typed, parsed."""
    known, typed = options.definitions(), vars(arguments)
    given = parse_options(known, {name: text for name, text in typed.items() if name in known})
    if NESTED in options.__dataclass_fields__ and (own := typed.get(NESTED)):
        texts = {
            name: typed[_OF_THE_SCHEME + name] for name in own if _OF_THE_SCHEME + name in typed
        }
        given[NESTED] = parse_options(own, texts)
    return given


def add_radio_backend(parser: argparse.ArgumentParser, help: str) -> None:
    """Add --backend for a command that only radios can serve."""
    parser.add_argument("--backend", dest="radio_backend", metavar="{radios,emulated}", help=help)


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
