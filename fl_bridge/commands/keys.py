"""Make the keys that a profile's hosts still lack, and say which files go where.

Run it on the training host. To replace a host's key, delete its two files first.
"""

import argparse
from pathlib import Path

from ota_blocks.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", required=True, metavar="PATH", help="The bench's profile.")


def main(arguments: argparse.Namespace) -> int:
    from ota_radios.keys import key_files, make_key
    from ota_radios.network import TRAINING_HOST
    from ota_radios.profile import load_profile

    profile = load_profile(arguments.profile)
    if not profile.nodes or not profile.network.keys:
        raise InputError(
            f'{arguments.profile} uses no keys. Give a [[radio]] the key node = "NAME", and add '
            'keys = "keys" under [network].'
        )
    folder = Path(profile.network.keys)
    for host in (TRAINING_HOST, *profile.nodes):
        print(f"{host}: {'made a key' if make_key(folder, host) else 'kept its key'}")
    print(f"From {folder}, copy into the same folder beside each node's profile:")
    for node in profile.nodes:
        files = key_files(folder, TRAINING_HOST)[0], key_files(folder, node)[1]
        print(f"  to {node}: {' '.join(file.name for file in files)}")
    return 0
