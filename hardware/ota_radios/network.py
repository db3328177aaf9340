"""The `[network]` table of a profile: how its nodes reach the training host."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Any

from ota_blocks.core.errors import InputError
from ota_blocks.core.options import Options, option
from ota_blocks.core.values import FilePath, Real
from ota_blocks.station.side_channel.address import DEFAULT_ENDPOINT

TRAINING_HOST = "training"


class _NodeName:
    """It names key files too, so it is kept plain."""

    def parse(self, value: Any) -> str:
        name = str(value).strip().lower()
        if not re.fullmatch(r"[a-z0-9][a-z0-9_.-]{0,62}", name) or name == TRAINING_HOST:
            raise InputError(f"must be letters, digits, - _ or . and not the word {TRAINING_HOST}")
        return name


class _Endpoint:
    """Host names are refused: on Debian, a host's own name stands for its loopback."""

    def parse(self, value: Any) -> str:
        text = str(value).strip().lower().removeprefix("tcp://").replace("localhost", "127.0.0.1")
        host, _, port = text.partition(":")
        try:
            if not ipaddress.IPv4Address(host).is_unspecified and 0 < int(port) < 2**16:
                return f"tcp://{host}:{int(port)}"
        except ValueError:
            pass
        raise InputError("must be the training host's IPv4 address and a port: 10.0.0.1:5570")


NODE_NAME = _NodeName()


@dataclass(frozen=True)
class Network(Options):
    endpoint: str = option(
        DEFAULT_ENDPOINT, _Endpoint(), "The training host's address, and the port to listen on."
    )
    keys: str | None = option(
        None, FilePath(), "The folder of the keys. It is needed beyond loopback."
    )
    wait: float = option(120.0, Real(1, 3600), "How long a run waits for its nodes at first.", "s")

    def check_keys(self) -> None:
        if not self.keys and not self.endpoint.startswith("tcp://127."):
            raise InputError(
                f'{self.endpoint} is beyond this machine, so it needs keys. Add keys = "keys", and '
                "make them with `ota-fl keys --profile FILE`."
            )
