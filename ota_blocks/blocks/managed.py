"""What all our Python blocks share."""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any, ClassVar

from ota_blocks.blocks import life_cycle

_GIL_WAS_HELD = 0  # PyGILState_LOCKED


class ManagedBlock:
    """Put this before the GNU Radio class among a block's bases.

    Its flowgraph then keeps the block alive (see ``life_cycle``).
    """

    keeps_thread_state: ClassVar[bool] = False
    """Set only in our own processes. Without it, GNU Radio makes and frees a Python thread state
    around every call into a block, which slows small rounds by a tenth."""
    _own_thread: int | None = None

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        life_cycle.register(self)

    def prepare(self, blocks: Sequence["ManagedBlock"]) -> None:
        """Called before each run on empty buffers, with all our blocks in the flowgraph.

        An exception here reaches whoever starts the flowgraph. One in ``start`` would hang it.
        """

    def start(self) -> bool:
        if self.keeps_thread_state:
            ctypes.pythonapi.PyGILState_Ensure()
            self._own_thread = threading.get_ident()
        return True

    def stop(self) -> bool:
        if self._own_thread == threading.get_ident():
            self._own_thread = None
            ctypes.pythonapi.PyGILState_Release(_GIL_WAS_HELD)
        return True
