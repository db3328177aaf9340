"""Telling a node that was started again from a second one of the same name."""

import threading
import time
from collections.abc import Callable

from ota_blocks.core.errors import InputError

HEARTBEAT_SECONDS = 0.2
_SIGN_OF_LIFE_SECONDS = 1.5


class NodeNames:
    """Which process holds each name. A process is known by a random ``instance``.

    ``on_twin`` is told a name for which a process is refused, once for each.
    """

    def __init__(self, on_twin: Callable[[str], None]) -> None:
        self._on_twin = on_twin
        self._changed = threading.Condition()
        self._holders: dict[str, str] = {}
        self._last_heard: dict[str, float] = {}
        self._refused: set[str] = set()
        self._reported: set[str] = set()

    def claim(self, name: str, instance: str) -> None:
        """A newcomer gets the name only if its holder has fallen silent, which then loses it."""
        with self._changed:
            holder = self._holders.setdefault(name, instance)
            if holder != instance and instance not in self._refused:
                self._refused.add(instance if self._speaks_again(holder) else holder)
            if instance in self._refused:
                if instance not in self._reported:
                    self._reported.add(instance)
                    self._on_twin(name)
                raise InputError(
                    f"another node named {name} serves this run. Give each node its own --name."
                )
            self._holders[name], self._last_heard[instance] = instance, time.monotonic()
            self._changed.notify_all()

    def _speaks_again(self, instance: str) -> bool:
        heard = self._last_heard[instance]
        seconds = heard + _SIGN_OF_LIFE_SECONDS - time.monotonic()
        return self._changed.wait_for(lambda: self._last_heard[instance] != heard, seconds)
