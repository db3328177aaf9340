"""The base station's end of the side channel."""

import itertools
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ota_blocks.bridge.sockets import listen, new_socket, vacate
from ota_blocks.bridge.wire import Fields, WireError, decode_fields, encode_fields
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import SHORT_MESSAGE

_POLL_MS = 200
_MOST_CALLS = 256
_CLOSED = "a newer base station has taken this one's port, or it was closed. Build it anew."
_numbers = itertools.count()


class Hello(NamedTuple):
    route: bytes
    time: float
    fields: Fields


class ControlServer:
    """Its own thread holds the socket, so that radios are answered between rounds too.

    Radios in this process reach it at `inside`, and others at `address`, if there is one.
    """

    def __init__(self, address: Address | None = None, max_bytes: int = SHORT_MESSAGE) -> None:
        self.session = address.session if address else ""
        self.inside = Address(f"inproc://ota-fl-control-{next(_numbers)}", session=self.session)
        self.routes: dict[str, bytes] = {}
        """The connection on which each radio last said hello."""
        self.services: dict[str, Callable[[Fields], Fields]] = {}
        self.inbox: queue.SimpleQueue[Fields] = queue.SimpleQueue()
        self.other_inboxes: dict[str, queue.SimpleQueue[Fields]] = {}
        """For senders that are no radios, by name."""
        self.hellos: dict[str, Hello] = {}
        """The last of each such sender."""
        self.failure: Callable[[], str] = lambda: ""
        """Says why the base station cannot work now, as when its flowgraph is stopped."""
        self._authenticator: ThreadAuthenticator | None = None
        self._socket = new_socket(zmq.ROUTER, max_bytes)
        self._socket.bind(self.inside.endpoint)
        if address:
            self._listen(address)
        self.endpoint: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

        self._outgoing, self._outbox = new_socket(zmq.PULL), new_socket(zmq.PUSH)
        self._outgoing.bind(f"{self.inside.endpoint}-out")
        self._outbox.connect(f"{self.inside.endpoint}-out")
        self._outbox_lock = threading.Lock()
        self._callers = ThreadPoolExecutor(_MOST_CALLS)
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> "ControlServer":
        """Begin to answer. The `services` must be in place by now."""
        self._thread.start()
        return self

    def tell(self, route: bytes, fields: Fields) -> None:
        with self._outbox_lock:
            if not self._outbox.closed:  # or `messages` says why nobody answers
                self._outbox.send_multipart([route, encode_fields(fields)])

    def messages(
        self, seconds: float, inbox: "queue.SimpleQueue[Fields] | None" = None
    ) -> Iterator[Fields]:
        """Yield what radios say, or what comes to another `inbox`, until the time is up."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            if cause := _CLOSED if self._closing else self.failure():
                raise LinkError(cause)
            try:
                yield (inbox or self.inbox).get(timeout=min(left, _POLL_MS / 1000))
            except queue.Empty:
                continue

    def vacate(self) -> None:
        if self.failure():
            self.close()

    def close(self, wait: bool = True) -> None:
        self._closing = True
        if self._thread.ident is None:
            self._release()
        elif wait:
            self._thread.join()

    def _release(self) -> None:
        self._callers.shutdown()
        self._outgoing.close()
        with self._outbox_lock:
            self._outbox.close()
        self._stop_listening()

    def _listen(self, address: Address) -> None:
        try:
            if address.secret:
                vacate(address.endpoint)  # a process has room for one authenticator
                # Before binding: without an authenticator, CURVE lets every key in.
                self._authenticator = ThreadAuthenticator()
                self._authenticator.start()
                self._authenticator.configure_curve_callback("*", _Listed(address.peers))
                self._socket.setsockopt(zmq.CURVE_SERVER, 1)
                self._socket.setsockopt(zmq.CURVE_SECRETKEY, address.secret.encode())
            listen(self._socket, address.checked(), self)
        except zmq.ZMQError as error:
            self._stop_listening()
            raise InputError(
                f"the base station cannot listen on {address.endpoint}: {error}. The address must "
                "be one of this host's, and no other run may be using the port."
            ) from None

    def _stop_listening(self) -> None:
        self._socket.close()
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None

    def _run(self) -> None:
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._outgoing, zmq.POLLIN)
        while not self._closing:
            ready = dict(poller.poll(_POLL_MS))
            if self._outgoing in ready:
                self._socket.send_multipart(self._outgoing.recv_multipart())
            if self._socket in ready:
                self._take(*self._socket.recv_multipart()[:2])
        self._release()

    def _take(self, route: bytes, data: bytes) -> None:
        try:
            message = decode_fields(data)
        except WireError:
            return
        radio, session = message.get("radio"), message.get("session")
        if not isinstance(radio, str) or not isinstance(session, str):
            return
        if "service" in message and session in ("", self.session):
            self._callers.submit(self._answer, route, message)
        elif session != self.session:
            return
        elif "hello" not in message:
            self.other_inboxes.get(radio, self.inbox).put(message)
        elif radio in self.other_inboxes:
            self.hellos[radio] = Hello(route, time.monotonic(), message)
        else:
            self.routes[radio] = route

    def _answer(self, route: bytes, message: Fields) -> None:
        try:
            answer = self.services[message["service"]](message)
        except Exception as error:
            answer = {"error": str(error)}
        self.tell(route, answer | {"ticket": message.get("ticket")})


class _Listed:
    def __init__(self, keys: Sequence[str]) -> None:
        self._keys = {key.encode() for key in keys}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._keys
