"""What a Device Source and a Shape Burst tell each other of one burst, past the blocks between."""

import itertools
import weakref
from collections.abc import Callable
from concurrent.futures import Future

from ota_blocks.core.arrays import Array

_numbers = itertools.count()
_pending: "weakref.WeakValueDictionary[int, PendingBurst]" = weakref.WeakValueDictionary()


class PendingBurst:
    """A burst is first `built`, and then given its `start`: a sample, and each channel's phasor.

    Its frame carries the `number`. A start that will not come is cancelled. `charge` is told how
    many samples were built, since an emulated radio's clock does not run by itself.
    """

    def __init__(self, charge: Callable[[int], None]) -> None:
        self.number, self.charge = next(_numbers), charge
        self.built: Future[None] = Future()
        self.start: Future[tuple[int, Array]] = Future()
        _pending[self.number] = self

    @staticmethod
    def numbered(number: int) -> "PendingBurst | None":
        return _pending.get(number)
