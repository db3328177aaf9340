"""The ``ota-fl`` command. Each module in ``commands`` is one of its subcommands."""

import argparse
import codecs
import importlib
import io
import logging
import pkgutil
import re
import sys
from collections.abc import Sequence
from typing import Any

from fl_bridge import commands
from fl_bridge.options.flags import add_declared_flags
from ota_blocks import __version__
from ota_blocks.core.arrays import keep_freed_memory
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.core.values import is_factory, nearest

FAILED, BAD_INPUT, DIVERGED, INTERRUPTED = 1, 2, 3, 130
"""Exit statuses."""


def build_parser(argv: Sequence[str] = ()) -> argparse.ArgumentParser:
    """The words that are to be parsed may name a user's scheme or channel, which bring flags."""
    parser = argparse.ArgumentParser(
        prog="ota-fl", description="A GNU Radio testbed for over-the-air federated learning."
    )
    parser.add_argument("--version", action="version", version=f"ota-fl {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{found.name}")
        description = command.__doc__ or ""
        subparser = subparsers.add_parser(
            found.name,
            help=description.partition("\n")[0],
            description=description,
            allow_abbrev=False,  # a later flag must not break a script that abbreviates
        )
        command.add_arguments(subparser)
        subparser.set_defaults(main=command.main, parser=subparser)
        if list(argv[:1]) == [found.name] and hasattr(command, "named_code"):
            scheme, channel = (name or "" for name in command.named_code(argv[1:]))
            if is_factory(scheme.strip()) or is_factory(channel.strip()):
                add_declared_flags(subparser, scheme, channel)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    _print_in_any_locale()
    _log_to_stderr()
    keep_freed_memory()
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        return arguments.main(arguments)
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except LinkError as error:
        return _fail(error, FAILED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = " Free some space there, or choose a place that you may write to." if where else ""
        return _fail(f"{where}{error.strerror or error}.{cure}", FAILED)
    except MemoryError:
        return _fail("out of memory. Use fewer devices, or a smaller model or data set.", FAILED)
    except ModuleNotFoundError as error:
        return _fail(
            f"this command needs the package {error.name}. Install ota-fl with its dependencies.",
            FAILED,
        )
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    arguments, unknown = build_parser(argv).parse_known_args(argv)
    if unknown:
        parser = arguments.parser
        flags = [flag for flag in parser._option_string_actions if flag.startswith("--")]
        typed = [word.partition("=")[0] for word in unknown if re.match(r"--?[A-Za-z]", word)]
        meant = [flag for word in typed if word not in flags and (flag := nearest(word, flags))]
        cure = f"Did you mean {', '.join(meant)}?" if meant else f"See `{parser.prog} --help`."
        parser.exit(BAD_INPUT, f"error: unrecognized arguments: {' '.join(unknown)}. {cure}\n")
    return arguments


def _print_in_any_locale() -> None:
    """Print a path's bytes as they came, and escape what else the locale has no letter for."""

    def escape(error: Any) -> tuple[str | bytes, int]:
        try:
            return codecs.lookup_error("surrogateescape")(error)
        except UnicodeError:
            return codecs.backslashreplace_errors(error)

    codecs.register_error("ota-fl", escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ota-fl")


def _fail(cause: object, status: int) -> int:
    print(f"error: {cause}", file=sys.stderr)
    return status


def _log_to_stderr() -> None:
    logging.basicConfig(format="%(message)s")
    for package in ("fl_bridge", "ota_blocks", "ota_radios"):
        logging.getLogger(package).setLevel(logging.INFO)
