"""The life of a flowgraph's process. ``ota_blocks.blocks.serve`` is the other end."""

import json
import logging
import os
import select
import subprocess
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from fl_bridge.links.radio_python import expose_packages, find_radio_python, radio_environment
from ota_blocks.core.errors import InputError, LinkError
from ota_blocks.station.side_channel.registry import OPENING_SECONDS
from ota_radios.families import explanations

START_SECONDS = OPENING_SECONDS
"""For the start, and anew for each step that the child announces, such as opening a radio."""
IS_CHILD = "OTA_FL_IN_FLOWGRAPH"
"""Set for the child, which must not start a child of its own."""
_STOP_SECONDS = 3.0
_SHOWN_CHARACTERS, _READ_BYTES = 2000, 2**18

log = logging.getLogger(__name__)


class RadioProcess:
    """Runs a radio-side module, and waits until it listens at ``endpoint``.

    All that it prints is appended to ``log_path``, or to a temporary file.
    """

    def __init__(
        self,
        module: str,
        options: Mapping[str, Any],
        log_path: str | None = None,
        on_step: Callable[[str], object] = lambda step: None,
    ) -> None:
        python = find_radio_python()
        self._log = _open_log(log_path)
        self._begin = self._passed_on = self._log.seek(0, os.SEEK_END)
        self._step = ""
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
                self.endpoint = self._start(options, on_step)
            except BaseException:
                self.stop()
                raise
        self._step = ""
        for warning in explanations(self._output()):
            log.warning("%s", warning)

    @property
    def pid(self) -> int:
        return self._child.pid

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def last_words(self) -> str:
        """Return the exit status and the end of the child's output, to append to an error."""
        status = self._child.poll()
        return (f" (exit status {status})." if status is not None else ".") + self._diagnosis()

    def fresh_output(self, most_bytes: int) -> str:
        """Return what the child has printed since the last call."""
        fresh = os.pread(self._log.fileno(), most_bytes, self._passed_on)
        self._passed_on += len(fresh)
        return fresh.decode(errors="replace")

    def _output(self) -> str:
        begin = max(self._begin, os.fstat(self._log.fileno()).st_size - _READ_BYTES)
        return os.pread(self._log.fileno(), _READ_BYTES, begin).decode(errors="replace")

    def _diagnosis(self, error: str = "") -> str:
        """Drivers raise little, and print the cause."""
        output = self._output()
        latest = (output.rpartition(self._step)[2] if self._step else output).strip()
        shown = [f"Its last output:\n{latest[-_SHOWN_CHARACTERS:]}"] if latest else []
        causes = [f"Likely cause: {each}" for each in explanations(output + error)]
        return "".join(f"\n{line}" for line in shown + causes)

    def _start(self, options: Mapping[str, Any], on_step: Callable[[str], object]) -> str:
        assert self._child.stdin
        with suppress(BrokenPipeError):  # its early end is reported below
            given = {**options, "working_folder": str(Path.cwd())}
            self._child.stdin.write(json.dumps(given).encode() + b"\n")
            self._child.stdin.flush()
        while True:
            word, _, rest = self._next_line().partition(" ")
            if word == "endpoint":
                return rest
            if word == "error":
                raise LinkError((error := json.loads(rest)) + self._diagnosis(error))
            if word != "step":
                with suppress(subprocess.TimeoutExpired):
                    self._child.wait(_STOP_SECONDS)
                raise LinkError(f"the flowgraph could not start{self.last_words()}")
            self._step = json.loads(rest)
            log.info("%s", self._step)
            on_step(self._step)

    def _next_line(self) -> str:
        pipe: Any = self._child.stdout
        if select.select([pipe], [], [], START_SECONDS)[0]:
            return pipe.raw.readline().decode().strip()  # a buffer would hide the next from select
        if self._step:
            raise LinkError(
                f"{self._step} took more than {START_SECONDS:.0f} s. Switch it off and on, and "
                f"check its USB port or network{self.last_words()}"
            )
        raise LinkError(f"the flowgraph did not start in {START_SECONDS:.0f} s{self.last_words()}")


def _open_log(path: str | None) -> IO[bytes]:
    """It stays open for as long as the child lives."""
    try:
        return Path(path).open("a+b") if path else tempfile.TemporaryFile()
    except OSError as error:
        raise InputError(f"cannot write the drivers' log {path}: {error.strerror}") from None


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
