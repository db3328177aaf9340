"""The bridge's sockets: local, limited in message size, and never lingering."""

import gc
import re
import time
import weakref
from typing import Protocol

import zmq

from ota_blocks.core.errors import InputError

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"
_RELEASE_SECONDS = 1.0


class PortOwner(Protocol):
    """Whoever listens on a port."""

    def vacate(self) -> None:
        """Close the socket, if its flowgraph has been stopped."""


_owners: "weakref.WeakValueDictionary[str, PortOwner]" = weakref.WeakValueDictionary()


def new_socket(kind: int, max_bytes: int = -1, owner: object = None) -> "zmq.Socket[bytes]":
    """Return a socket that drops any peer who sends more than ``max_bytes`` at once.

    It is closed when its ``owner``, if it has one, is collected.
    """
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.MAXMSGSIZE, max_bytes)
    if owner is not None:
        weakref.finalize(owner, socket.close).atexit = False  # a thread may still be using it
    return socket


def vacate(endpoint: str) -> None:
    """Have a stopped flowgraph of this process give up the endpoint."""
    if (owner := _owners.get(endpoint)) is not None:
        owner.vacate()


def listen(socket: "zmq.Socket[bytes]", endpoint: str, owner: PortOwner) -> str:
    """Bind, in place of a stopped flowgraph if need be. Return the endpoint with its real port.

    A flowgraph keeps its port when it stops, so that its clients can stay through a restart.
    """
    deadline = None
    while True:
        try:
            socket.bind(endpoint)
            break
        except zmq.ZMQError as error:
            if error.errno != zmq.EADDRINUSE or (deadline and time.monotonic() > deadline):
                raise
        if not deadline:
            gc.collect()  # the last owner may be garbage
            deadline = time.monotonic() + _RELEASE_SECONDS
        vacate(endpoint)
        time.sleep(0.02)  # threads end, and ZMQ closes, in the background
    endpoint = socket.getsockopt_string(zmq.LAST_ENDPOINT)
    _owners[endpoint] = owner
    return endpoint


def local_endpoint(endpoint: str) -> str:
    """Return the endpoint as ZMQ wants it, if it is on this machine."""
    if endpoint.startswith("ipc://"):
        return endpoint
    match = re.fullmatch(
        r"(?:tcp://)?(localhost|127(?:\.\d{1,3}){3}):(\d{1,5}|\*)", endpoint.strip().lower()
    )
    if not match or (match[2] != "*" and not 0 < int(match[2]) < 2**16):
        raise InputError(
            f"{endpoint!r} is not a local endpoint such as tcp://127.0.0.1:5555. "
            "To reach another machine, forward a port with ssh -L."
        )
    return f"tcp://{match[1].replace('localhost', '127.0.0.1')}:{match[2]}"


def message_limit(devices: int, dimension: int) -> int:
    """Return a size in bytes above any honest message. The largest is a link's saved state."""
    return 2**20 + 32 * (devices + 2) * dimension
