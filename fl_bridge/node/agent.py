"""The thread that speaks for a node's learner, and is never held up by its training.

All that a learner tells the training host is said here.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np

from fl_bridge.node.desk import Desk, Task
from fl_bridge.node.devices import NodeDevices, RefusalError
from ota_blocks.bridge.wire import Fields
from ota_blocks.core.arrays import Array
from ota_blocks.core.stage import QUIET
from ota_blocks.station.side_channel.client import IDLE_SECONDS, ControlClient

_FAILED = "it could not make its symbols. The node's own output says why."
_NOT_FINITE = "its update holds NaN or infinity. Check its data, or lower the learning rate."
_NO_UPDATE = "no program has handed it an update for this round."

log = logging.getLogger(__name__)


class Agent(threading.Thread):
    """``greeting`` gives what the learner says of itself, or None while it is not ready."""

    def __init__(
        self,
        client: ControlClient,
        desk: Desk,
        devices: NodeDevices,
        greeting: Callable[[], Fields | None],
    ) -> None:
        super().__init__(daemon=True)
        self._client, self._desk, self._devices, self._greeting = client, desk, devices, greeting
        self._awaited: tuple[int, Task] | None = None
        """The ticket of a request for updates, and its task."""
        self._updates: dict[int, dict[int, Array]] = {}
        """For the last task only, by device."""
        self._last_trouble = ""
        self._is_released = threading.Event()

    def release(self) -> None:
        self._is_released.set()
        self._desk.post(None)

    def run(self) -> None:
        hello_due = 0.0
        with closing(self._client), np.errstate(**QUIET):
            while not self._is_released.is_set():
                if time.monotonic() > hello_due and (greeting := self._greeting()):
                    self._client.say(hello=True, **greeting)
                    hello_due = time.monotonic() + IDLE_SECONDS
                if request := self._client.hear(0 if self._awaited else IDLE_SECONDS):
                    self._take(request)
                if self._awaited:
                    self._await_updates(*self._awaited)

    def _take(self, request: Fields) -> None:
        if request.get("do") == "prepare":
            self._begin(request)
            return
        answer: Fields
        try:
            if (updates := self._updates.get(request["number"])) is None:
                raise RefusalError(_NO_UPDATE)
            if request["do"] == "report":
                answer = {"reports": self._devices.report(request, updates)}
            else:
                answer = {"levels": self._devices.send(request, updates)}
        except Exception as error:  # its text may hold values, which must stay here
            self._name_trouble(request["round"], str(error))
            answer = {"error": str(error) if isinstance(error, RefusalError) else _FAILED}
        self._client.say(ticket=request["ticket"], **answer)

    def _begin(self, request: Fields) -> None:
        numbers, details = self._devices.numbers, request["task"]
        channels = [n for n, device in enumerate(numbers) if request["present"][device]]
        task = Task(details["number"], request["round"], request.get("model"), channels, details)
        self._awaited = request["ticket"], task
        if task.model is not None:
            self._desk.post(task)

    def _await_updates(self, ticket: int, task: Task) -> None:
        results = self._desk.results(task, 0 if task.model is None else IDLE_SECONDS)
        if results is None and task.model is not None:
            return
        self._awaited, updates = None, {}
        for channel, update in (results or {0: _NO_UPDATE}).items():
            if isinstance(update, str) or not np.isfinite(update).all():
                cause = update if isinstance(update, str) else _NOT_FINITE
                self._name_trouble(task.round, cause)
                self._client.say(ticket=ticket, error=cause)
                return
            updates[self._devices.numbers[channel]] = update
        self._updates = {task.number: updates}
        self._client.say(ticket=ticket)

    def _name_trouble(self, round_number: int, cause: str) -> None:
        if cause != self._last_trouble:  # the same may come in every round
            log.error("The node sends nothing in round %d: %s", round_number + 1, cause)
        self._last_trouble = cause
