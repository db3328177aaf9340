"""Wraps GNU Radio's flowgraph classes, so that our blocks live through what stock ones do.

A block cannot mend these three faults of GNU Radio 3.10 by itself:

- C++ does not own a Python block (block_gateway.h), so one that is collected is a segfault.
- A flowgraph that is collected joins its threads with the GIL held (top_block.cc): a deadlock.
- unlock() keeps the items in the buffers, but clears their tags and zeroes their counters
  (flat_flowgraph.cc). Every later frame would then meet another round's values.

Nothing is wrapped until the first of our blocks is built. Even then, a flowgraph without our blocks
behaves as before.
"""

import atexit
import functools
import threading
import time
import warnings
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ota_blocks.blocks.keeper import count_connection, halt_all, keeper_of
from ota_blocks.blocks.older_flowgraphs import OlderFlowgraphs, runs_any, uncover_wrappers

KNOWN_VERSION = "3.10"
_POLL_SECONDS = 0.05

# Our blocks and the hierarchical ones, by GNU Radio's number: a connection names only C++ objects.
_by_id: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_kept_for_good: list[Any] = []
_registering = threading.Lock()
_older: OlderFlowgraphs
_is_installed = False


def is_known_version() -> bool:
    return f"{gr.major_version()}.{gr.api_version()}" == KNOWN_VERSION


def register(block: Any) -> None:
    """Each of our blocks calls this when it is built."""
    with _registering:
        if is_known_version():
            if not _is_installed:
                _install(block.unique_id())
            _by_id[block.unique_id()] = block
            return
        if not _kept_for_good:
            warnings.warn(
                f"ota-fl knows GNU Radio {KNOWN_VERSION}.x, and this is {gr.version()}, so it "
                "leaves GNU Radio's flowgraph classes as they are. Start a flowgraph with its "
                "blocks only once, do not lock it, and call stop() and wait() before you drop it "
                f"or exit. Or install GNU Radio {KNOWN_VERSION}.",
                RuntimeWarning,
                stacklevel=1,
            )
        _kept_for_good.append(block)


def _install(first_id: int) -> None:
    global _older, _is_installed
    _older, _is_installed = OlderFlowgraphs(first_id), True
    # Not connect() itself: in `graph.connect(OurBlock(), ...)` Python has already looked that up.
    _wrap(gr.hier_block2, "primitive_connect", _connect)
    _wrap(gr.hier_block2, "primitive_msg_connect", _connect)
    _wrap(gr.hier_block2, "primitive_disconnect", _disconnect)
    _wrap(gr.hier_block2, "primitive_msg_disconnect", _disconnect)
    _wrap(gr.hier_block2, "disconnect_all", _disconnect_all)
    _wrap(gr.hier_block2, "to_basic_block", _to_basic_block)
    _wrap(gr.hier_block2, "lock", _lock)
    _wrap(gr.hier_block2, "unlock", _unlock)
    _wrap(gr.top_block, "unlock", _unlock)
    _wrap(gr.top_block, "start", _start)
    _wrap(gr.top_block, "stop", _stop)
    _wrap(gr.top_block, "wait", _wait)
    uncover_wrappers()
    atexit.register(halt_all)  # a block's thread that outlives the interpreter aborts the process


def _wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    def passed_on(graph: Any, *arguments: Any, **named: Any) -> Any:
        """As GNU Radio does with a name that its Python class lacks."""
        return getattr(graph._impl, name)(*arguments, **named)

    stock = vars(owner).get(name, passed_on)

    @functools.wraps(stock)
    def method(graph: Any, *arguments: Any, **named: Any) -> Any:
        return wrapper(stock, graph, *arguments, **named)

    setattr(owner, name, method)


def _to_basic_block(stock: Any, graph: Any) -> Any:
    block = stock(graph)
    _by_id[block.unique_id()] = graph
    return block


def _connect(stock: Any, graph: Any, *ends: Any) -> None:
    stock(graph, *ends)
    for block in _blocks_among(ends, graph):
        count_connection(graph, block, 1)
        _older.note_connection(graph, block)


def _disconnect(stock: Any, graph: Any, *ends: Any) -> None:
    stock(graph, *ends)
    for block in _blocks_among(ends, graph):
        count_connection(graph, block, -1)


def _blocks_among(ends: tuple[Any, ...], graph: Any) -> list[Any]:
    """`ends` are (block,) or (source, port, sink, port). Stock blocks need no keeping."""
    blocks = [_by_id.get(end.unique_id()) for end in ends[::2]]
    return [block for block in blocks if block is not None and block is not graph]


def _disconnect_all(stock: Any, graph: Any) -> None:
    stock(graph)
    keeper_of(graph).connections.clear()


def _start(stock: Any, graph: Any, *limit: int, **named: int) -> None:
    keeper = keeper_of(graph)
    if keeper.locks:
        raise RuntimeError("top_block::start: can't start with flow graph locked")
    if keeper.is_running:
        stock(graph, *limit, **named)  # which refuses
    else:
        _launch(graph, lambda: stock(graph, *limit, **named))


def _launch(graph: Any, start: Callable[[], None]) -> None:
    keeper = keeper_of(graph)
    keeper.halt()  # stop() alone leaves the last run's threads at work
    blocks = keeper.blocks()
    for block in blocks:
        _restore_buffer_limits(block)
        block.prepare(blocks)
    start()
    _older.adopt_orphans(graph)
    keeper.scheduled, keeper.is_running = keeper.blocks(), True
    keeper.starts += 1


def _restore_buffer_limits(block: Any) -> None:
    # start() records each buffer's size as its limit, which at the next overrules the minimum.
    ports = range(block.output_signature().max_streams())
    limits = vars(block).setdefault("_buffer_limits", [block.max_output_buffer(p) for p in ports])
    for port, limit in enumerate(limits):
        block.set_max_output_buffer(port, limit)


def _stop(stock: Any, graph: Any) -> None:
    keeper_of(graph).is_running = False
    stock(graph)


def _wait(stock: Any, graph: Any) -> None:
    keeper, starts = keeper_of(graph), None
    while starts != keeper.starts:  # a pause for lock() is not the end
        with keeper.joining:
            starts = keeper.starts
            stock(graph)
        while keeper.locks:
            time.sleep(_POLL_SECONDS)
    keeper.is_running = False


def _lock(stock: Any, graph: Any) -> None:
    keeper = keeper_of(graph)
    if (parent := keeper.parent()) is not None:
        parent.lock()
    elif keeper.locks or (keeper.is_running and len(keeper.scheduled) > 1):  # one reads no frames
        keeper.locks += 1
        _older.halt(graph)
    else:
        stock(graph)


def _unlock(stock: Any, graph: Any) -> None:
    keeper = keeper_of(graph)
    if (parent := keeper.parent()) is not None:
        parent.unlock()
    elif keeper.locks:
        try:
            if keeper.locks == 1 and keeper.is_running:
                keeper.is_running, limit = False, graph.max_noutput_items()
                with keeper.joining:
                    _launch(graph, lambda: gr.top_block_start_unlocked(keeper.graph, limit))
        finally:
            keeper.locks -= 1
    elif graph in _older.orphans:
        _unlock_orphan(stock, graph)
    else:
        stock(graph)
        if isinstance(graph, gr.top_block):
            _older.adopt_orphans(graph)
            if runs_any(graph, keeper.blocks()):  # it may have been started before we saw it
                keeper.is_running = True
            if keeper.is_running:
                keeper.scheduled = keeper.blocks()


def _unlock_orphan(stock: Any, graph: Any) -> None:
    # A hierarchical block's unlock() holds the GIL, which our blocks need to start. So the last
    # unlock() must be its top block's.
    parents = [top for top in _older.possible_parents() if not keeper_of(top).locks]
    for parent in parents:
        parent._impl.lock()
    try:
        stock(graph)
    finally:
        for parent in parents:
            gr.top_block.unlock(parent)
