"""The side channel's lock, over loopback."""

import itertools
import socket
import threading
from contextlib import closing, suppress

import numpy as np
import pytest
import zmq

from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.side_channel.address import Address
from ota_blocks.station.side_channel.client import ControlClient
from ota_blocks.station.side_channel.registry import RadioRegistry
from ota_blocks.station.side_channel.server import ControlServer

HUB, NODE, STRANGER = ([key.decode() for key in zmq.curve_keypair()] for _ in range(3))
PUBLIC, SECRET = 0, 1
GRADIENTS = "the gradients themselves"


@pytest.fixture
def server():
    address = Address("tcp://127.0.0.1:*", HUB[SECRET], [NODE[PUBLIC]], "now")
    with closing(ControlServer(address, max_bytes=2000)) as server:
        server.calls = []
        server.services["ask"] = lambda message: server.calls.append(1) or {"answer": GRADIENTS}
        yield server.start()


def ask(endpoint, secret=NODE[SECRET], server=HUB[PUBLIC], session="now", wait=30, **fields):
    with closing(ControlClient("tx0", Address(endpoint, secret, [server], session))) as line:
        try:
            return line.call("ask", wait, **fields)["answer"]
        except LinkError:
            return None


@pytest.mark.slow
@pytest.mark.parametrize(
    "client",
    [
        {"secret": ""},
        {"secret": STRANGER[SECRET]},
        {"server": STRANGER[PUBLIC]},
        {"session": "the last run's"},
        {"padding": np.zeros(2000)},
    ],
    ids=["no key", "unlisted key", "wrong server", "old session", "too large"],
)
def test_only_a_listed_key_gets_an_answer(server, client):
    assert ask(server.endpoint, wait=1, **client) is None
    assert ask(server.endpoint) == GRADIENTS
    assert len(server.calls) == 1


@pytest.mark.slow
def test_a_radio_takes_no_orders_from_a_server_without_the_key():
    with closing(ControlServer(Address("tcp://127.0.0.1:*"))) as impostor:
        impostor.services["ask"] = lambda message: {"answer": "send"}
        impostor.start()
        assert ask(impostor.endpoint, session="", wait=1) is None
        assert ask(impostor.endpoint, session="", secret="") == "send"


def test_what_crosses_the_wire_cannot_be_read(server):
    overheard = []

    def relay(source, sink):
        with suppress(OSError):  # the other direction may close the sockets first
            while data := source.recv(4096):
                overheard.append(data)
                sink.sendall(data)

    def tap(listener):
        with listener.accept()[0] as client, socket.create_connection(hub) as server:
            threading.Thread(target=relay, args=[server, client], daemon=True).start()
            relay(client, server)
            server.shutdown(socket.SHUT_RDWR)

    hub = "127.0.0.1", int(server.endpoint.rpartition(":")[2])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=tap, args=[listener], daemon=True).start()
        assert ask(f"tcp://127.0.0.1:{listener.getsockname()[1]}") == GRADIENTS
    assert b"CURVE" in b"".join(overheard)
    assert GRADIENTS.encode() not in b"".join(overheard)


def test_without_a_key_nothing_leaves_this_machine():
    for end in (lambda address: ControlClient("tx0", address), ControlServer):
        with pytest.raises(InputError, match="not a local endpoint"):
            end(Address("tcp://192.0.2.1:5570"))


def test_a_node_that_has_opened_its_radio_does_not_prolong_the_wait_for_another():
    server = ControlServer().start()
    registry = RadioRegistry(server, {"tx0": "a", "tx1": "b"}, patience=0.2)
    server.inbox.put({"radio": "tx0", "opening": True})
    server.routes["tx0"], polls = b"route", itertools.count()
    server.failure = lambda: "it waited for node a" * (next(polls) > 200)
    with pytest.raises(LinkError, match="node b has not connected"):
        registry.admit(0.2)
    server.close(wait=False)
