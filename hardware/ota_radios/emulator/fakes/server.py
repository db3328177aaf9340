"""A server on loopback, with a thread for each client."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from ota_radios.families.streaming import hurry


class LoopbackServer:
    def __init__(self, serve: Callable[[socket.socket], None]) -> None:
        self._listener, self._serve = socket.create_server(("127.0.0.1", 0)), serve
        self.port: int = self._listener.getsockname()[1]
        self._clients: set[socket.socket] = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        """As if its cable were pulled."""
        for each in [self._listener, *self._clients]:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients.add(client)
                threading.Thread(target=self._attend, args=[client], daemon=True).start()

    def _attend(self, client: socket.socket) -> None:
        hurry()  # a real radio does not wait for our processor
        with suppress(OSError, EOFError), client:
            self._serve(client)
        self._clients.discard(client)


def receive(client: socket.socket, count: int) -> bytes:
    if len(data := client.recv(count, socket.MSG_WAITALL) if count else b"") < count:
        raise EOFError
    return data
