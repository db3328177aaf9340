"""Which of our blocks a flowgraph holds, and whether they run. GNU Radio tells neither."""

import _thread
import threading
import weakref
from collections import Counter
from collections.abc import Callable
from typing import Any

from gnuradio import gr


class Keeper:
    """Belongs to one top or hierarchical block, and goes with it."""

    def __init__(self, graph: Any) -> None:
        self.graph = graph._impl
        self.parent: Callable[[], Any] = lambda: None
        self.connections: Counter[Any] = Counter()
        """Of each of our blocks, and of each hierarchical one. This keeps them alive."""
        self.scheduled: list[Any] = []
        """The blocks that may have a thread, even if they have been disconnected since."""
        self.is_running = False
        self.starts = self.locks = 0
        self.joining = threading.RLock()  # start() frees the scheduler that a wait() is in
        _keepers.add(self)

    def blocks(self) -> list[Any]:
        """Ours, at any depth."""
        found = []
        for block in self.connections:
            if isinstance(block, gr.hier_block2):
                found += keeper_of(block).blocks()
            else:
                found.append(block)
        return found

    def halt(self) -> None:
        if self.scheduled:
            gr.top_block_stop_unlocked(self.graph)
            with self.joining:
                gr.top_block_wait_unlocked(self.graph)
            self.scheduled = []

    def __del__(self) -> None:
        if not self.scheduled:
            return
        if threading.get_ident() == threading.main_thread().ident:
            self.halt()
        else:  # the collector may be in a block's thread, which cannot wait for itself
            _thread.start_new_thread(self.halt, ())


_keepers: "weakref.WeakSet[Keeper]" = weakref.WeakSet()


def keeper_of(graph: Any) -> Keeper:
    if "_ota_keeper" not in vars(graph):
        graph._ota_keeper = Keeper(graph)
    return graph._ota_keeper


def count_connection(graph: Any, block: Any, step: int) -> None:
    """`step` is 1 for a connection that was made, and -1 for one that was undone."""
    connections = keeper_of(graph).connections
    connections[block] += step
    if connections[block] <= 0:
        del connections[block]
    elif isinstance(block, gr.hier_block2):
        keeper_of(block).parent = weakref.ref(graph)


def halt_all() -> None:
    for keeper in list(_keepers):
        keeper.halt()
