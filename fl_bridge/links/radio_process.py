"""The life of a flowgraph's process. ``ota_blocks.blocks.serve`` is the other end."""

import json
import os
import select
import subprocess
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from fl_bridge.links.radio_python import expose_packages, find_radio_python, radio_environment
from ota_blocks.core.errors import LinkError

START_SECONDS = 60.0
IS_CHILD = "OTA_FL_IN_FLOWGRAPH"
"""Set for the child, which must not start a child of its own."""
_STOP_SECONDS = 3.0
_LOG_BYTES = 2000


class RadioProcess:
    """Runs a radio-side module, and waits until it listens at ``endpoint``."""

    def __init__(
        self, module: str, options: Mapping[str, Any], start_seconds: float = START_SECONDS
    ) -> None:
        python = find_radio_python()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - open for as long as the child lives
        with tempfile.TemporaryDirectory(prefix="ota-fl-") as packages:
            expose_packages(Path(packages))
            self._child = subprocess.Popen(
                [python, "-m", module],
                # Threads of a matrix library would only compete with the blocks' own.
                env=radio_environment(python, Path(packages))
                | {"OPENBLAS_NUM_THREADS": "1", IS_CHILD: "1"},
                cwd=packages,  # -m puts the working folder on the path
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                start_new_session=True,  # Ctrl-C is the learning side's to handle
            )
            self.stop = weakref.finalize(self, _stop, self._child, self._log, os.getpid())
            try:
                self.endpoint = self._start(options, start_seconds)
            except BaseException:
                self.stop()
                raise

    @property
    def pid(self) -> int:
        return self._child.pid

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def last_words(self) -> str:
        """Return the exit status and the end of the child's output, to append to an error."""
        status = self._child.poll()
        size = os.fstat(self._log.fileno()).st_size
        tail = os.pread(self._log.fileno(), _LOG_BYTES, max(0, size - _LOG_BYTES))
        output = tail.decode(errors="replace").strip()
        return (f" (exit status {status})" if status is not None else "") + (
            f". Its last output:\n{output}" if output else ""
        )

    def _start(self, options: Mapping[str, Any], seconds: float) -> str:
        to_child, from_child = self._child.stdin, self._child.stdout
        assert to_child and from_child
        with suppress(BrokenPipeError):  # its early end is reported below
            to_child.write(json.dumps(options).encode() + b"\n")
            to_child.flush()
        if not select.select([from_child], [], [], seconds)[0]:
            raise LinkError(f"the flowgraph did not start in {seconds:.0f} s{self.last_words()}")
        word, _, rest = from_child.readline().decode().strip().partition(" ")
        if word == "endpoint":
            return rest
        if word == "error":
            raise LinkError(json.loads(rest))
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_STOP_SECONDS)
        raise LinkError(f"the flowgraph could not start{self.last_words()}")


def _stop(child: "subprocess.Popen[bytes]", log: IO[bytes], owner: int) -> None:
    if os.getpid() != owner:  # a fork of ours is ending
        return
    try:
        # A line, and not only the end of the pipe, which a fork of ours may hold open.
        child.communicate(b"stop\n", timeout=_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()
        child.communicate(timeout=_STOP_SECONDS)
    log.close()
