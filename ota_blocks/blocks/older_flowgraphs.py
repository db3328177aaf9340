"""Catching up with what a program did before its first block of ours, which no wrapper saw."""

import gc
import inspect
import re
import threading
import weakref
from types import SimpleNamespace
from typing import Any

from gnuradio import gr

from ota_blocks.blocks.keeper import count_connection, keeper_of

_WAITER = "_top_block_waiter"  # the thread in which top_block.wait() does its waiting


class OlderFlowgraphs:
    """Made with the first block. GNU Radio numbers blocks and flowgraphs as they are built."""

    def __init__(self, first_id: int) -> None:
        self._first_id = first_id
        self.orphans: set[Any] = set()
        """Older hierarchical blocks that we keep alive, since they may have an unseen parent."""
        self._waiters: weakref.WeakSet[Any] = weakref.WeakSet(
            thread for thread in threading.enumerate() if type(thread).__name__ == _WAITER
        )

    def note_connection(self, graph: Any, block: Any) -> None:
        self.orphans.discard(block)
        is_inner = not isinstance(graph, gr.top_block)
        if is_inner and self._is_older(graph) and keeper_of(graph).parent() is None:
            self.orphans.add(graph)

    def adopt_orphans(self, graph: Any) -> None:
        """A top block that has just been started shows which of them are inside it."""
        for orphan in list(self.orphans):
            if runs_any(graph, keeper_of(orphan).blocks()):
                count_connection(graph, orphan, 1)
                self.orphans.discard(orphan)

    def possible_parents(self) -> list[Any]:
        """The older top blocks that run. GNU Radio does not tell a block's parent."""
        graphs = _all_built(gr.top_block)
        return [graph for graph in graphs if self._is_older(graph) and _running_names(graph)]

    def halt(self, graph: Any) -> None:
        """Halt for a lock(), which an older wait() must not take for the end."""
        keeper, ends = keeper_of(graph), {}
        for waiter in [waiter for waiter in self._waiters if waiter.tb is keeper.graph]:
            self._waiters.discard(waiter)
            ends[waiter] = waiter.event
            waiter.event = SimpleNamespace(wait=waiter.event.wait, set=lambda: None)
        keeper.halt()
        for waiter, end in ends.items():
            waiter.join()
            threading.Thread(target=_set_at_the_end, args=[graph, end], daemon=True).start()

    def _is_older(self, graph: Any) -> bool:
        return graph.unique_id() < self._first_id


def uncover_wrappers() -> None:
    """GNU Radio 3.10.12 copies C++ methods onto each flowgraph, which hide those of its class."""
    for graph in _all_built(gr.hier_block2):
        for name, member in list(vars(graph).items()):
            is_copy = inspect.ismethod(member) and member.__self__ is graph._impl
            if is_copy and name in vars(gr.hier_block2):
                delattr(graph, name)


def _all_built(kind: type) -> list[Any]:
    graphs = [found for found in gc.get_objects() if issubclass(type(found), kind)]
    return [graph for graph in graphs if "_impl" in vars(graph)]


def runs_any(graph: Any, blocks: list[Any]) -> bool:
    return not _running_names(graph).isdisjoint(block.alias() for block in blocks)


def _running_names(graph: Any) -> set[str]:
    """From start() to stop(), a top block lists its edges as `name:port->name:port`."""
    ends = re.split(r"->|\n", graph.edge_list() + graph.msg_edge_list())
    return {end.rpartition(":")[0] for end in ends if end}


def _set_at_the_end(graph: Any, end: threading.Event) -> None:
    gr.top_block.wait(graph)
    end.set()
