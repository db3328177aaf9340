"""Which elements carry sends. It follows from what all know, so any party can work it out."""

from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.core.kept import Kept
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.selection.priority import priority_selection, trusted_sizes, updated_sizes


def cyclic_selection(round_number: int, count: int, dimension: int) -> Array:
    """Return the indices of the next ``count`` elements, in cyclic order."""
    return (round_number * count % dimension + np.arange(count)) % dimension


class _History(NamedTuple):
    waits: Array
    """Rounds since each element was sent, up to the last round."""
    sizes: Array
    selection: Array
    """The elements that the last round sent."""
    seen: Array
    """How many estimates of each element have gone into its size."""


_KEYS = [f"carry.{name}" for name in _History._fields]


class ElementChoice:
    """Chooses ``count`` of the elements in each round, in cyclic ``order`` or by priority."""

    def __init__(self, order: str, count: int, dimension: int, scheme: GuardedScheme) -> None:
        self._order, self._count, self._dimension, self._scheme = order, count, dimension, scheme
        self._kept = Kept(self._empty())

    def choose(self, frame: Frame) -> Array:
        known = self._kept.at_start_of(frame.round)
        if self._order == "priority":
            known = self._after_feedback(known, frame)
            sizes = trusted_sizes(known.sizes, self._scheme)
            selection = priority_selection(known.waits, sizes, known.seen, self._count)
        else:
            selection = cyclic_selection(frame.round, self._count, self._dimension)
        self._kept.write(frame.round, known._replace(selection=selection))
        return selection

    def control(self, frame: Frame) -> None:
        if frame.control == "hello":
            self._kept = Kept(self._empty())
        elif frame.control == "save":
            frame.state.update(zip(_KEYS, self._kept.at_start_of(frame.round), strict=True))
        elif frame.control == "load":
            if np.shape(frame.state.get("carry.waits", ())) != (self._dimension,):
                raise InputError("the saved state has no carry for this dimension")
            if "carry.seen" not in frame.state:
                self._upgrade_first_state(frame)
            self._kept = Kept(_History(*(np.array(frame.state[key]) for key in _KEYS)))

    def _upgrade_first_state(self, frame: Frame) -> None:
        """In a checkpoint of version 1 the sizes started at 1, whatever the gradients' unit."""
        empty = self._empty()
        frame.state.update({"carry.sizes": empty.sizes, "carry.seen": empty.seen})
        if self._order == "priority":
            frame.telemetry.warnings.append(
                "This state is from when priority depended on the gradients' unit. Its buffers "
                "are kept, and the run goes on under the new rule, which learns the sizes anew."
            )

    def _after_feedback(self, before: _History, frame: Frame) -> _History:
        last, waits = before.selection, before.waits + 1
        sizes, seen = before.sizes.copy(), before.seen.copy()
        if len(last):
            if (received := frame.downlink.get("received")) is None:
                raise InputError("priority needs the base station's estimates: use the bridge")
            seen[last] += 1
            sizes[last] = updated_sizes(sizes[last], received, before.waits[last], seen[last])
            waits[last] = 1
        return before._replace(waits=waits, sizes=sizes, seen=seen)

    def _empty(self) -> _History:
        zeros = np.zeros(self._dimension, np.float32)
        return _History(zeros, zeros, np.zeros(0, np.int64), zeros)
