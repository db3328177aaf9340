"""Print a shipped bench profile, to save and edit: ota-fl profile four-usrps > bench.toml"""

import argparse

from ota_blocks.core.errors import blaming
from ota_blocks.core.values import Choice
from ota_radios.profile import SHIPPED_PROFILES, shipped_profile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help=f"One of {', '.join(SHIPPED_PROFILES)}. Without it, they are listed.",
    )


def main(arguments: argparse.Namespace) -> int:
    if arguments.name is None:
        for name in SHIPPED_PROFILES:
            print(f"{name:21}{_text(name).splitlines()[0].lstrip('# ')}")
        return 0
    with blaming(f"profile {arguments.name!r}"):
        name = Choice(SHIPPED_PROFILES).parse(arguments.name.strip().removesuffix(".toml"))
    print(_text(name), end="")
    return 0


def _text(name: str) -> str:
    return shipped_profile(name).read_text(encoding="utf-8")
