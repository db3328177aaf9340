"""Where a node's rounds meet whatever computes its updates, in another thread or program."""

import threading
from typing import Any, NamedTuple

from ota_blocks.core.arrays import Array


class Task(NamedTuple):
    number: int
    round: int
    model: Array | None
    channels: list[int]
    """Which of the node's devices take part, counted from 0."""
    details: dict[str, Any]


class Desk:
    """It holds the latest task, and what each device has last handed over.

    That is an update, or a sentence for the training host on why there is none.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._task: Task | None = None
        self._handed: dict[int, tuple[int, Array | str]] = {}

    def post(self, task: Task | None) -> None:
        with self._changed:
            self._task = task
            self._changed.notify_all()

    def next_task(self, seconds: float, channel: int | None = None) -> Task | None:
        """Return a task that waits for this device, or for any."""

        def waiting() -> Task | None:
            task = self._task
            lacking = self._lacking(task) if task else []
            return task if (lacking if channel is None else channel in lacking) else None

        with self._changed:
            return self._changed.wait_for(waiting, seconds)

    def hand_over(self, number: int, channel: int, update: Array | str) -> None:
        with self._changed:
            self._handed[channel] = number, update
            self._changed.notify_all()

    def results(self, task: Task, seconds: float) -> dict[int, Array | str] | None:
        """Return what all the task's devices have handed over, or None if some have not yet."""
        with self._changed:
            if not self._changed.wait_for(lambda: not self._lacking(task), seconds):
                return None
            return {channel: self._handed[channel][1] for channel in task.channels}

    def _lacking(self, task: Task) -> list[int]:
        done = {channel for channel, (number, _) in self._handed.items() if number == task.number}
        return [channel for channel in task.channels if channel not in done]
