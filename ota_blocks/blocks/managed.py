"""What all our Python blocks share."""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

from ota_blocks.blocks import life_cycle

_GIL_WAS_HELD = 0  # PyGILState_LOCKED


class ManagedBlock:
    """Put this before the GNU Radio class among a block's bases.

    Its flowgraph then keeps the block alive (see ``life_cycle``), and calls into it are cheap.
    """

    _own_thread: int | None = None

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        life_cycle.register(self)

    def prepare(self, blocks: Sequence["ManagedBlock"]) -> None:
        """Called before each run on empty buffers, with all our blocks in the flowgraph.

        An exception here reaches whoever starts the flowgraph. One in ``start`` would hang it.
        """

    def start(self) -> bool:
        # Otherwise GNU Radio makes and frees a Python thread state around every call into the
        # block, which costs more than a round's arithmetic.
        ctypes.pythonapi.PyGILState_Ensure()
        self._own_thread = threading.get_ident()
        return True

    def stop(self) -> bool:
        if self._own_thread == threading.get_ident():
            self._own_thread = None
            ctypes.pythonapi.PyGILState_Release(_GIL_WAS_HELD)
        return True
