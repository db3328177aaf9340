"""Showing a run in a window, beside the terminal."""

import logging
import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import zmq

from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.radio_process import RadioProcess
from fl_bridge.links.radio_python import check_display
from fl_bridge.metrics import in_words, metric_in
from fl_bridge.training.progress import TerminalProgress
from ota_blocks.bridge.sockets import new_socket
from ota_blocks.bridge.wire import Fields, encode_fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import LinkError

if TYPE_CHECKING:  # it imports PyTorch
    from fl_bridge.training.trainer import Trainer

LINGER_MINUTES = 10
_SNAPSHOT_SECONDS, _POINTS = 0.2, 500

log = logging.getLogger(__name__)


class LiveProgress(TerminalProgress):
    """The window is a process of its own, and the run never waits for it."""

    def __init__(self) -> None:
        super().__init__()
        if not os.environ.get("QT_QPA_PLATFORM"):  # such as vnc, which needs none
            check_display("--live")
        try:
            self._window = RadioProcess("ota_blocks.blocks.window", {})
        except LinkError as error:
            raise LinkError(
                f"--live cannot open its window: {error}\n"
                "`ota-fl doctor` checks Qt. Without --live, a run needs no window."
            ) from None
        self._socket = new_socket(zmq.PUSH, owner=self)
        self._socket.setsockopt(zmq.CONFLATE, 1)
        self._socket.connect(self._window.endpoint)
        self._tests: list[Mapping[str, float]] = []
        self._due = 0.0

    def follow(self, trainer: "Trainer", earlier_tests: list[dict[str, float]]) -> None:
        self._trainer, self._tests = trainer, [*earlier_tests]

    def advance(self) -> None:
        super().advance()
        if time.monotonic() > self._due:
            self._show("training")

    def tested(self, row: Mapping[str, float], ends_epoch: bool) -> None:
        super().tested(row, ends_epoch)
        self._tests.append(row)

    def linger(self, status: str) -> None:
        """Leave the end of the run on the screen, if somebody is at the terminal."""
        self._show(status)
        if status != "interrupted" and sys.stdin.isatty() and not self._window.has_ended():
            log.info("Close the window, or press Ctrl-C. It closes in %d minutes.", LINGER_MINUTES)
            deadline = time.monotonic() + 60 * LINGER_MINUTES
            with suppress(KeyboardInterrupt):
                while time.monotonic() < deadline and not self._window.has_ended():
                    time.sleep(0.1)
        self._window.stop()

    def _show(self, status: str) -> None:
        if self._window.has_ended():
            if self._due < math.inf and status == "training":
                log.info("The window is closed, and the run goes on. Ctrl-C stops it.")
            self._due = math.inf
            return
        self._due = time.monotonic() + _SNAPSHOT_SECONDS
        with suppress(zmq.Again):
            self._socket.send(encode_fields(self._snapshot(status)), zmq.NOBLOCK)

    def _snapshot(self, status: str) -> Fields:
        trainer, link = self._trainer, self._trainer.link
        done, metric = trainer.state.round, metric_in(self._tests[-1] if self._tests else ())
        elements = np.stack(trainer.truth_and_estimate)
        scores = [(row["round"], 100 * row[metric.column]) for row in self._tests]
        errors = [(row["round"], 10 * math.log10(row["nmse"] or math.nan)) for row in self._tests]
        words = [
            f"Round {done:,} of {trainer.total_rounds:,}, {status}",
            *map(in_words, self._tests[-1:]),
            f"scheme {link.options.scheme}",
            f"{link.options.devices} devices, {BACKENDS[link.backend].title}",
        ]
        return {
            "status": "  ·  ".join(words),
            "rounds": trainer.total_rounds,
            "score_label": metric.axis_label,
            "scores": _thinned(np.reshape(scores, (-1, 2)).T),
            "errors": _thinned(np.reshape(errors, (-1, 2)).T),
            "symbols": np.stack([link.received.real, link.received.imag]),
            "elements": _thinned(elements if link.carried is None else elements[:, link.carried]),
        }


def _thinned(points: Array) -> Array:
    """Keep the last of (2, N) points, and few enough to draw quickly."""
    return points[:, :: -(1 + points.shape[1] // _POINTS)]
