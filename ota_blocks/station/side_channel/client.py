"""A radio's end of the side channel."""

import time
from contextlib import suppress
from typing import Any

import zmq

from ota_blocks.bridge.sockets import new_socket
from ota_blocks.bridge.wire import Fields, WireError, decode_fields, encode_fields
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.side_channel.address import Address

SHORT_MESSAGE = 2**16
IDLE_SECONDS = 0.2
"""An idle radio says hello this often, since the base station may be restarted."""


class ControlClient:
    """It belongs to one thread."""

    def __init__(self, radio: str, address: Address | str, max_bytes: int = SHORT_MESSAGE) -> None:
        address = Address(address) if isinstance(address, str) else address
        self._endpoint, self._ticket = address.checked(), 0
        self._sender = {"radio": radio, "session": address.session}
        self._socket = new_socket(zmq.DEALER, max_bytes, self)
        self._socket.setsockopt(zmq.IMMEDIATE, 1)
        if address.secret:
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, address.secret.encode())
            self._socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(address.secret.encode()))
            self._socket.setsockopt(zmq.CURVE_SERVERKEY, address.peers[0].encode())
        self._socket.connect(self._endpoint)

    def say(self, **fields: Any) -> None:
        with suppress(zmq.Again):  # no base station is there to hear it
            self._socket.send(encode_fields(fields | self._sender), zmq.NOBLOCK)

    def hear(self, seconds: float) -> Fields | None:
        if self._socket.poll(int(seconds * 1000)):
            with suppress(WireError):
                return decode_fields(self._socket.recv())
        return None

    def call(self, service: str, seconds: float, /, **fields: Any) -> Fields:
        """Return the answer of one of the control server's services. A refusal is an InputError."""
        deadline = time.monotonic() + seconds
        self._ticket += 1
        if self._socket.poll(int(seconds * 1000), zmq.POLLOUT):
            self.say(service=service, ticket=self._ticket, **fields)
            while answer := self.hear(max(deadline - time.monotonic(), 0)):
                if answer.pop("ticket", None) == self._ticket:
                    if "error" in answer:
                        raise InputError(answer["error"])
                    return answer
        raise LinkError(f"nobody answers at {self._endpoint}")

    def close(self) -> None:
        self._socket.close()
