"""The hosts' CURVE keys: NAME.key is public, and NAME.key_secret stays on that host."""

import struct
import tempfile
from pathlib import Path

import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.utils import z85

from ota_blocks.core.errors import InputError
from ota_blocks.station.side_channel.address import Address
from ota_radios.network import TRAINING_HOST
from ota_radios.profile import Profile

_KEY_BYTES = 32
_CURE = "Make keys with `ota-fl keys` on the training host, and copy the files that it names."


def key_files(folder: Path, host: str) -> tuple[Path, Path]:
    return folder / f"{host}.key", folder / f"{host}.key_secret"


def make_key(folder: Path, host: str) -> bool:
    """Make a host's pair of keys, unless it has one. Say whether it was made."""
    files = key_files(folder, host)
    if any(file.exists() for file in files):
        return False
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as private:
        for made, file in zip(create_certificates(private, host), files, strict=True):
            Path(made).chmod(0o600)
            Path(made).replace(file)
    return True


def address_for(profile: Profile, host: str) -> Address:
    """Return the side channel's address with the keys that this host needs."""
    network = profile.network
    if not network.keys:
        return Address(network.endpoint)
    if not zmq.has("curve"):
        raise InputError("this pyzmq was built without CURVE. Install the one from pip or apt.")
    folder = Path(network.keys)
    peers = profile.nodes if host == TRAINING_HOST else [TRAINING_HOST]
    secret = _read(key_files(folder, host)[1], secret=True)
    return Address(network.endpoint, secret, [_read(key_files(folder, p)[0]) for p in peers])


def _read(path: Path, secret: bool = False) -> str:
    try:
        key = load_certificate(path)[secret] or b""
        if len(z85.decode(key)) != _KEY_BYTES:
            raise ValueError
    except OSError:
        raise InputError(f"the key {path} cannot be read. {_CURE}") from None
    except (ValueError, LookupError, struct.error):
        raise InputError(f"{path} holds no key. {_CURE}") from None
    if secret and path.stat().st_mode & 0o077:
        raise InputError(f"others can read the secret key {path}. Run chmod 600 on it.")
    return key.decode()
