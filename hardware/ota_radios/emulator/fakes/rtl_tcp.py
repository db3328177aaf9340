"""The installed rtl_tcp, on a fake librtlsdr whose dongle is an emulated one."""

import ctypes
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from ota_blocks.core.errors import LinkError
from ota_radios.emulator.fakes.libraries import build, installed, libraries_of, require_fake

_START_SECONDS = 10.0
_SET_DEATH_SIGNAL = 1


class RealRtlTcp:
    """It listens on loopback at `port`, and ends with the thread that started it.

    The `dongle` is the port of an `RtlServer`.
    """

    def __init__(self, dongle: int) -> None:
        program, self.port = installed("rtl_tcp", "rtl-sdr"), _free_port()
        version = re.search(r"librtlsdr\.so\.(\d+)", libraries_of(program))
        with tempfile.TemporaryDirectory(prefix="ota-fl-") as folder:
            fake = build("librtlsdr", Path(folder), int(version[1]) if version else 0)
            environment = os.environ | {"LD_PRELOAD": str(fake), "FAKE_RTL_PORT": str(dongle)}
            require_fake(libraries_of(program, environment), fake)
            self.process = subprocess.Popen(
                [program, "-a", "127.0.0.1", "-p", str(self.port)],
                env=environment,
                stdin=subprocess.DEVNULL,
                preexec_fn=lambda: ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL),
            )
            self._await_listening()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()

    def _await_listening(self) -> None:
        """Without connecting, as rtl_tcp would then begin to stream."""
        deadline = time.monotonic() + _START_SECONDS
        while f"0100007F:{self.port:04X} 00000000:0000 0A" not in Path("/proc/net/tcp").read_text():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise LinkError("rtl_tcp did not start")
            time.sleep(0.02)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
