"""Telling a node that was started again from a second one of the same name."""

import threading
import time

from ota_blocks.core.errors import InputError

_SIGN_OF_LIFE_SECONDS = 1.0
"""A node that serves a run asks for it about three times in as long."""


class NodeNames:
    """Which process holds each name. A process is known by a random ``instance``."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holders: dict[str, str] = {}
        self._last_heard: dict[str, float] = {}
        self._refused: set[str] = set()

    def claim(self, name: str, instance: str) -> None:
        """A newcomer gets the name only if its holder has fallen silent, which then loses it."""
        with self._changed:
            holder = self._holders.setdefault(name, instance)
            if holder != instance and instance not in self._refused:
                self._refused.add(instance if self._speaks_again(holder) else holder)
            if instance in self._refused:
                raise InputError(
                    f"another node named {name} serves this run. Give each node its own --name."
                )
            self._holders[name], self._last_heard[instance] = instance, time.monotonic()
            self._changed.notify_all()

    def _speaks_again(self, instance: str) -> bool:
        heard = self._last_heard[instance]
        seconds = heard + _SIGN_OF_LIFE_SECONDS - time.monotonic()
        return self._changed.wait_for(lambda: self._last_heard[instance] != heard, seconds)
