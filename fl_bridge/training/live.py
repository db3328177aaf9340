"""Showing a run in a window, beside the terminal."""

import logging
import math
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import zmq

from fl_bridge.links.backends import BACKENDS
from fl_bridge.links.radio_process import RadioProcess
from fl_bridge.links.radio_python import check_display, unreachable_display
from fl_bridge.scores.metrics import error_and_power, in_words, metric_in, nmse
from fl_bridge.training.progress import TerminalProgress
from fl_bridge.training.table import read_table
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
            if "could not connect to display" in str(error):
                raise LinkError(f"--live {unreachable_display()}") from None
            raise LinkError(
                f"--live cannot open its window: {error}\n"
                "`ota-fl doctor` checks Qt. Without --live, a run needs no window."
            ) from None
        self._socket = new_socket(zmq.PUSH, owner=self)
        self._socket.setsockopt(zmq.CONFLATE, 1)
        self._socket.connect(self._window.endpoint)
        self._tests: list[Mapping[str, float]] = []
        self._elements: Array = np.zeros((2, 0))
        self._sums = np.zeros(2)
        self._errors: list[tuple[int, float]] = []
        self._due = 0.0

    def follow(self, trainer: "Trainer", tests: Path) -> None:
        self._trainer, self._tests = trainer, [*read_table(tests)]
        self._unsent = np.zeros(len(trainer.state.weights))
        trainer.link._shows_devices = True

    def advance(self) -> None:
        super().advance()
        if self._due == math.inf:
            return
        outcome = self._trainer.outcome
        if outcome.truth is not None:
            self._compare(outcome.truth, outcome.estimate)
        if time.monotonic() > self._due:
            self._show("training")

    def _compare(self, truth: Array, estimate: Array) -> None:
        carried = self._trainer.link.carried
        if carried is not None:  # an element brings all its gradients since it was last sent
            self._unsent += truth
            truth, estimate = self._unsent[carried], estimate[carried]
            self._unsent[carried] = 0
        self._elements = np.stack([truth, estimate]).astype(float)
        self._sums += error_and_power(estimate, truth)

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
        if self._sums.all():
            self._errors.append((done, 10 * math.log10(nmse(*self._sums))))
        self._errors = self._errors[:: 1 + (len(self._errors) > 4 * _POINTS)]
        self._sums[:] = 0
        scores = [(row["round"], 100 * row[metric.column]) for row in self._tests]
        words = [
            f"Round {done:,} of {trainer.total_rounds:,}, {status}",
            *map(in_words, self._tests[-1:]),
            link.options.scheme + " with carry" * bool(link.options.carry),
            f"phase noise {link.options.phase_noise:g}" + " added" * link.on_radios,
            f"{link.options.devices} devices, {BACKENDS[link.backend].title}",
        ]
        return {
            "status": "  ·  ".join(words),
            "rounds": trainer.total_rounds,
            "knows_the_mean": not trainer.options.learns_on_nodes,
            "score_label": metric.axis_label,
            "scores": _thinned(np.reshape(scores, (-1, 2)).T),
            "errors": _thinned(np.reshape(self._errors, (-1, 2)).T),
            "symbols": np.stack([link.received.real, link.received.imag]),
            "elements": _thinned(self._elements),
            **_device_points(link._last_by_device),
        }


def _device_points(by_device: Array | None) -> Fields:
    """Return points against the device's number, for those that sent and for the silent ones."""
    gains, powers, shares = np.zeros((3, 0)) if by_device is None else by_device[:, :_POINTS]
    with np.errstate(divide="ignore"):  # a device that is not heard has no point
        gains_db = 10 * np.log10(gains)
    numbers, has_sent = np.arange(len(gains)), shares > 0
    points: Fields = {"devices": len(gains)}
    for name, values in (("gains", gains_db), ("powers", powers)):
        both = np.stack([numbers, values])
        points[name], points[f"silent {name}"] = both[:, has_sent], both[:, ~has_sent]
    return points


def _thinned(points: Array) -> Array:
    """Keep the last of (2, N) points, and few enough to draw quickly."""
    return points[:, :: -(1 + points.shape[1] // _POINTS)]
