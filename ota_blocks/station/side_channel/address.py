"""Where the side channel is, and who may use it."""

from collections.abc import Sequence
from typing import NamedTuple

from ota_blocks.bridge.sockets import local_endpoint

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5570"


class Address(NamedTuple):
    """The base station's socket, as one host sees it. Every field is a JSON value."""

    endpoint: str
    secret: str = ""
    """This host's secret CURVE key."""
    peers: Sequence[str] = ()
    """Public keys: a node has the training host's, and that has every node's."""
    session: str = ""
    """Names one run, so that a radio which is still set up for the last one is not heard."""

    def checked(self) -> str:
        """Return the endpoint. Without a key it must be on this machine."""
        if self.secret or self.endpoint.startswith("inproc://"):
            return self.endpoint
        return local_endpoint(self.endpoint)
