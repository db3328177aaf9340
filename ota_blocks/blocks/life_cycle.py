"""Wraps GNU Radio's flowgraph classes, so that our blocks live through what stock ones do.

A block cannot mend these three faults of GNU Radio 3.10 by itself:

- C++ does not own a Python block (block_gateway.h), so one that is collected is a segfault.
- A flowgraph that is collected joins its threads with the GIL held (top_block.cc): a deadlock.
- unlock() keeps the items in the buffers, but clears their tags and zeroes their counters
  (flat_flowgraph.cc). Every later frame would then meet another round's values.

A flowgraph without our blocks behaves as before.
"""

import _thread
import atexit
import functools
import threading
import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ota_blocks.blocks.managed import ManagedBlock

_POLL_SECONDS = 0.05


class _Keeper:
    """Belongs to one top or hierarchical block, and goes with it."""

    def __init__(self, graph: Any) -> None:
        self.graph = graph._impl
        self.parent: Callable[[], Any] = lambda: None
        self.connections: Counter[Any] = Counter()
        self.scheduled: list[ManagedBlock] = []
        """The blocks that may have a thread, even if they have been disconnected since."""
        self.is_running = False
        self.starts = self.locks = 0
        self.joining = threading.RLock()  # start() frees the scheduler that a wait() is in
        _keepers.add(self)

    def blocks(self) -> list[ManagedBlock]:
        found = []
        for block in self.connections:
            found += [block] if isinstance(block, ManagedBlock) else _keeper(block).blocks()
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


_keepers: "weakref.WeakSet[_Keeper]" = weakref.WeakSet()


def _keeper(graph: Any) -> _Keeper:
    if "_ota_keeper" not in vars(graph):
        graph._ota_keeper = _Keeper(graph)
    return graph._ota_keeper


def _count(graph: Any, points: Sequence[Any], step: int) -> None:
    for index, point in enumerate(points):
        block = point[0] if isinstance(point, (tuple, list)) else point
        if block is graph or not isinstance(block, (ManagedBlock, gr.hier_block2)):
            continue
        connections = _keeper(graph).connections
        connections[block] += step * (2 if 0 < index < len(points) - 1 else 1)
        if connections[block] <= 0:
            del connections[block]
        elif not isinstance(block, ManagedBlock):
            _keeper(block).parent = weakref.ref(graph)


def _connect(stock: Any, graph: Any, *points: Any, step: int) -> None:
    stock(graph, *points)
    _count(graph, points, step)


def _connect_messages(stock: Any, graph: Any, *points: Any, step: int, **named: Any) -> None:
    stock(graph, *points, **named)
    for point in (*points, *named.values()):
        _count(graph, [point], step)


def _disconnect_all(stock: Any, graph: Any) -> None:
    stock(graph)
    _keeper(graph).connections.clear()


def _start(stock: Any, graph: Any, *limit: int, **named: int) -> None:
    keeper = _keeper(graph)
    if keeper.locks:
        raise RuntimeError("top_block::start: can't start with flow graph locked")
    if keeper.is_running:
        stock(graph, *limit, **named)  # which refuses
    else:
        _launch(keeper, lambda: stock(graph, *limit, **named))


def _launch(keeper: _Keeper, start: Callable[[], None]) -> None:
    keeper.halt()  # stop() alone leaves the last run's threads at work
    blocks = keeper.blocks()
    for block in blocks:
        _restore_buffer_limits(block)
        block.prepare(blocks)
    start()
    keeper.scheduled, keeper.is_running = blocks, True
    keeper.starts += 1


def _restore_buffer_limits(block: Any) -> None:
    # start() records each buffer's size as its limit, which at the next overrules the minimum.
    ports = range(block.output_signature().max_streams())
    limits = vars(block).setdefault("_buffer_limits", [block.max_output_buffer(p) for p in ports])
    for port, limit in enumerate(limits):
        block.set_max_output_buffer(port, limit)


def _stop(stock: Any, graph: Any) -> None:
    _keeper(graph).is_running = False
    stock(graph)


def _wait(stock: Any, graph: Any) -> None:
    keeper, starts = _keeper(graph), None
    while starts != keeper.starts:  # a pause for lock() is not the end
        with keeper.joining:
            starts = keeper.starts
            stock(graph)
        while keeper.locks:
            time.sleep(_POLL_SECONDS)
    keeper.is_running = False


def _lock(stock: Any, graph: Any) -> None:
    keeper = _keeper(graph)
    if (parent := keeper.parent()) is not None:
        parent.lock()
    elif keeper.locks or (keeper.is_running and len(keeper.scheduled) > 1):  # one reads no frames
        keeper.locks += 1
        keeper.halt()
    else:
        stock(graph)


def _unlock(stock: Any, graph: Any) -> None:
    keeper = _keeper(graph)
    if (parent := keeper.parent()) is not None:
        parent.unlock()
    elif keeper.locks:
        try:
            if keeper.locks == 1 and keeper.is_running:
                keeper.is_running, limit = False, graph.max_noutput_items()
                with keeper.joining:
                    _launch(keeper, lambda: gr.top_block_start_unlocked(keeper.graph, limit))
        finally:
            keeper.locks -= 1
    else:
        stock(graph)
        if keeper.is_running:
            keeper.scheduled = keeper.blocks()


def _wrap(owner: type, name: str, wrapper: Callable[..., None], **fixed: int) -> None:
    stock = getattr(owner, name, None) or (lambda graph: getattr(graph._impl, name)())

    @functools.wraps(stock)
    def method(graph: Any, *arguments: Any, **named: Any) -> None:
        wrapper(stock, graph, *arguments, **named, **fixed)

    setattr(owner, name, method)


def _halt_all() -> None:
    for keeper in list(_keepers):
        keeper.halt()


def install() -> None:
    """Call this once, before any of our blocks is connected."""
    for prefix, step in (("", 1), ("dis", -1)):
        _wrap(gr.hier_block2, f"{prefix}connect", _connect, step=step)
        _wrap(gr.hier_block2, f"msg_{prefix}connect", _connect_messages, step=step)
    _wrap(gr.hier_block2, "disconnect_all", _disconnect_all)
    _wrap(gr.hier_block2, "lock", _lock)
    _wrap(gr.hier_block2, "unlock", _unlock)
    for name, wrapper in {"start": _start, "stop": _stop, "wait": _wait, "unlock": _unlock}.items():
        _wrap(gr.top_block, name, wrapper)
    atexit.register(_halt_all)  # a block's thread that outlives the interpreter aborts the process
