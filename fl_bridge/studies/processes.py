"""What the processes that run points on this machine have in common."""

import os
import pickle
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import cloudpickle

from fl_bridge.links.backends import BACKENDS
from fl_bridge.options.run import CODE_OPTIONS
from ota_blocks.core.errors import InputError
from ota_blocks.core.live_objects import live_objects
from ota_radios.profile import load_profile


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def needs_the_bench(options: Mapping[str, Any]) -> bool:
    """Whether only one such link can be open at a time."""
    if BACKENDS[options["backend"]].is_real or "connect" in options:
        return True
    return "profile" in options and bool(load_profile(options["profile"]).nodes)


def process_count(points: Iterable[Mapping[str, Any]], wanted: int | None) -> int:
    """Return how many of the points with these options run at once."""
    return 1 if any(map(needs_the_bench, points)) else wanted or usable_cores()


def packed_objects(given: Mapping[str, Any]) -> bytes:
    """Return the caller's own objects that a point names. Only our own child unpacks them."""
    names = [name for option in CODE_OPTIONS if (name := given.get(option)) in live_objects]
    try:
        return cloudpickle.dumps({name: live_objects[name] for name in names})
    except Exception as error:  # an object may refuse in any way
        raise InputError(
            f"{' or '.join(names)} cannot be copied to another process: {error}. Make it do "
            "without that, or put it in a .py file and import it from there."
        ) from None


def unpack_objects(packed: bytes) -> None:
    live_objects.update(pickle.loads(packed))


def become_a_worker(wait_for_the_parents_end: Callable[[], object]) -> None:
    def end_with_parent() -> None:
        wait_for_the_parents_end()
        os._exit(1)

    os.setpgrp()  # Ctrl-C is the parent's to pass on
    threading.Thread(target=end_with_parent, daemon=True).start()
