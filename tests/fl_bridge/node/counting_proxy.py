"""A TCP relay between one node and the training host, which keeps all that the node sends."""

import select
import socket
import threading

from ota_blocks.bridge.wire import decode_fields

_GREETING, _IS_LONG, _IS_COMMAND = 64, 2, 4  # of ZMTP 3


class CountingProxy:
    def __init__(self, host_endpoint):
        self._host = "127.0.0.1", int(host_endpoint.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self.connections = []
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def take_messages(self):
        """Return the size and the fields of each message so far, and forget their connections."""
        connections, self.connections = self.connections, []
        return [message for sent in connections for message in _messages(bytes(sent))]

    def _accept(self):
        while True:
            try:
                node, _ = self._listener.accept()
            except OSError:
                return
            threading.Thread(target=self._relay, args=[node], daemon=True).start()

    def _relay(self, node):
        with node, socket.socket() as host:
            try:
                host.connect(self._host)
                self.connections.append(sent := bytearray())
                for end in (node, host):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while True:
                    for end in select.select([node, host], [], [])[0]:
                        if not (data := end.recv(2**20)):
                            return
                        if end is node:
                            sent += data
                        (host if end is node else node).sendall(data)
            except OSError:
                return


def _messages(stream):
    place = _GREETING
    while place < len(stream):
        flags = stream[place]
        start = place + (9 if flags & _IS_LONG else 2)
        end = start + int.from_bytes(stream[place + 1 : start], "big")
        if not flags & _IS_COMMAND and end <= len(stream):
            yield end - place, decode_fields(stream[start:end])
        place = end
