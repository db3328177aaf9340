"""The client against bytes that are written out here from rtl_tcp's protocol."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from ota_blocks.core.errors import LinkError
from ota_radios.families.rtl_tcp import RtlTcpClient

GREETING = b"RTL0" + bytes([0, 0, 0, 6, 0, 0, 0, 29])


@pytest.fixture
def connect():
    """Return a client, and the server's end of its connection."""
    with ExitStack() as stack:

        def connect(greeting=GREETING, timeout=30):
            listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            listener.settimeout(30)
            settings = listener.getsockname(), 914.75e6, 1_000_000, 19.7, timeout
            client = stack.enter_context(ThreadPoolExecutor(1)).submit(RtlTcpClient, *settings)
            server = stack.enter_context(listener.accept()[0])
            server.sendall(greeting)
            stack.callback(client.result().close)
            return client.result(), server

        yield connect


def read(client, count):
    samples = []
    while len(samples) < count:
        samples += list(client.read(count - len(samples)))
    return samples


def test_it_tunes_and_turns_both_gain_controls_off(connect):
    _, server = connect()
    sent = server.recv(25, socket.MSG_WAITALL)
    commands = [(sent[i], int.from_bytes(sent[i + 1 : i + 5], "big")) for i in range(0, 25, 5)]
    assert commands == [(2, 1_000_000), (1, 914_750_000), (3, 1), (8, 0), (4, 197)]


def test_a_read_may_end_between_i_and_q(connect):
    client, server = connect()
    server.sendall(bytes([255, 0, 51]))
    first = read(client, 1)
    assert len(client.read(10)) == 0
    server.sendall(bytes([204]))
    np.testing.assert_allclose(first + read(client, 1), [1 - 1j, -0.6 + 0.6j], atol=1e-6)


def test_a_server_that_closes_is_reported(connect):
    client, server = connect()
    server.close()
    with pytest.raises(LinkError, match="closed the connection"):
        read(client, 1)


@pytest.mark.slow
def test_a_server_that_stalls_is_reported(connect):
    with pytest.raises(LinkError, match="stopped sending"):
        read(connect(timeout=1.5)[0], 1)


def test_another_kind_of_server_is_refused(connect):
    with pytest.raises(LinkError, match="did not greet as rtl_tcp"):
        connect(b"SSH-2.0-OpenSSH")


def test_a_port_with_no_server_is_reported():
    with socket.socket() as unused, pytest.raises(LinkError, match="cannot reach rtl_tcp"):
        unused.bind(("127.0.0.1", 0))
        RtlTcpClient(unused.getsockname(), 914.75e6, 1_000_000, 20, 30)


def test_a_run_is_told_when_its_server_goes(emulate):
    radios = emulate("four-usrps-rtl")
    radios.nmse()
    radios.bench.radios[-2].source._receiver._socket.shutdown(socket.SHUT_RDWR)
    with pytest.raises(LinkError, match=r"rtl_tcp at .* closed the connection"):
        radios.worst_nmse()
