"""A client of rtl_tcp. gr-osmosdr's own hangs when the server goes away."""

import socket
import struct
import time
from enum import IntEnum

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError

MAGIC = b"RTL0"
GREETING = struct.Struct(">4sII")
"""Magic, tuner type, number of gain steps."""
COMMAND = struct.Struct(">BI")
MIDPOINT = 127.5


class Command(IntEnum):
    FREQUENCY = 1
    SAMPLE_RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    DIGITAL_AGC = 8


class RtlTcpClient:
    """Connects and tunes. `timeout` bounds every silence of the server, in seconds."""

    def __init__(
        self,
        server: tuple[str, int],
        frequency: float,
        sample_rate: int,
        gain: float,
        timeout: float,
    ) -> None:
        self._where = f"rtl_tcp at {server[0]}:{server[1]}"
        self._server, self._timeout = server, timeout
        self._settings = frequency, sample_rate, gain
        self._connect()

    def open(self) -> None:
        """Connect and tune again, if it has been closed."""
        if self._socket.fileno() < 0:
            self._connect()

    def _connect(self) -> None:
        frequency, sample_rate, gain = self._settings
        self._last_heard, self._odd_byte = 0.0, b""
        try:
            self._socket = socket.create_connection(self._server, self._timeout)
        except OSError as error:
            raise LinkError(
                f"cannot reach {self._where}: {error}. Start it, and check the profile's address."
            ) from None
        try:
            self._greet()
            # Amplitude carries the data, so both automatic gain controls are off.
            self._socket.sendall(
                COMMAND.pack(Command.SAMPLE_RATE, sample_rate)
                + COMMAND.pack(Command.FREQUENCY, round(frequency))
                + COMMAND.pack(Command.MANUAL_GAIN, 1)
                + COMMAND.pack(Command.DIGITAL_AGC, 0)
                + COMMAND.pack(Command.GAIN, round(10 * gain))
            )
        except OSError as error:
            self.close()
            raise LinkError(
                f"{self._where} did not greet as rtl_tcp does: {error}. Check the port, and that "
                "no other client is connected."
            ) from None
        self._socket.settimeout(0.1)

    def read(self, most: int) -> Array:
        """Return up to `most` complex samples, with full scale at 1; none after a short wait."""
        self._last_heard = self._last_heard or time.monotonic()
        try:
            data = self._socket.recv(2 * most - len(self._odd_byte))
        except TimeoutError:
            if time.monotonic() > self._last_heard + self._timeout:
                raise LinkError(f"{self._where} has stopped sending. Restart it.") from None
            return np.zeros(0, np.complex64)
        except OSError:
            data = b""
        if not data:
            raise LinkError(f"{self._where} closed the connection. Restart it.")
        self._last_heard = time.monotonic()
        data = self._odd_byte + data  # a read can end between I and Q
        whole = len(data) // 2 * 2
        self._odd_byte = data[whole:]
        values = np.frombuffer(data, np.uint8, whole).astype(np.float32)
        return ((values - np.float32(MIDPOINT)) / np.float32(MIDPOINT)).view(np.complex64)

    def close(self) -> None:
        self._socket.close()

    def _greet(self) -> None:
        with self._socket.makefile("rb", buffering=0) as stream:
            greeting = b""
            while len(greeting) < GREETING.size and (
                more := stream.read(GREETING.size - len(greeting))
            ):
                greeting += more
        if len(greeting) < GREETING.size or not greeting.startswith(MAGIC):
            raise OSError(f"it sent {greeting!r}")
