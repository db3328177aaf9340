"""Running a flowgraph as the child of a link.

The parent writes one line of JSON options to stdin. From stdout it reads any number of lines
``step TEXT``, and then ``endpoint ADDRESS`` or ``error MESSAGE``. The child ends when stdin closes,
however the parent went.
"""

import json
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn, Protocol, TextIO

from ota_blocks.blocks.life_cycle import is_known_version
from ota_blocks.blocks.managed import ManagedBlock
from ota_blocks.core.arrays import keep_freed_memory
from ota_blocks.core.errors import InputError, LinkError

_STOP_SECONDS = 2.0
_parents: list[TextIO] = []


class Served(Protocol):
    """A top block that holds a Bridge Source."""

    endpoint: str

    def start(self) -> None: ...
    def stop(self) -> None: ...
    def wait(self) -> None: ...


def serve(
    build: Callable[[dict[str, Any]], Served],
    stay: Callable[[threading.Event], object] = threading.Event.wait,
) -> NoReturn:
    """Build a flowgraph from the parent's options, and run it for as long as the parent wants.

    ``stay`` has the main thread meanwhile, and must return once its event is set.
    """
    # This process is ours. docs/results/performance.md says what these two gain.
    keep_freed_memory()
    ManagedBlock.keeps_thread_state = is_known_version()
    # Libraries print to stdout, so the parent gets a copy of it to itself.
    to_parent = os.fdopen(os.dup(1), "w")
    _parents.append(to_parent)
    os.dup2(2, 1)
    options = json.loads(sys.stdin.readline())
    sys.path += options.pop("import_path", [])  # last, so that nothing is shadowed
    os.chdir(options.pop("working_folder", "."))  # only now, or its files would shadow modules
    released = threading.Event()
    threading.Thread(target=_watch_parent, args=[os.getppid(), released], daemon=True).start()
    try:
        flowgraph = build(options)
        for number in (signal.SIGTERM, signal.SIGHUP):  # a radio is to be switched off first
            signal.signal(number, lambda *_: released.set())
        flowgraph.start()
    except (InputError, LinkError) as error:
        print("error", json.dumps(str(error)), file=to_parent, flush=True)
        os._exit(1)
    print("endpoint", flowgraph.endpoint, file=to_parent, flush=True)
    stay(released)
    flowgraph.stop()
    flowgraph.wait()
    os._exit(0)


def announce(step: str) -> None:
    """Say what is begun now. A parent, if there is one, shows it and gives it a deadline."""
    print(step, file=sys.stderr, flush=True)
    for to_parent in _parents:
        print("step", json.dumps(step), file=to_parent, flush=True)


def _watch_parent(parent: int, released: threading.Event) -> None:
    # A fork of the parent, such as a data loader's worker, can keep the pipe open.
    while os.getppid() == parent and not released.is_set():
        if select.select([sys.stdin], [], [], 0.5)[0]:
            break
    released.set()
    time.sleep(_STOP_SECONDS)
    os._exit(1)  # a stuck block would hold up wait() for ever
