"""Keeping a scheme's memory: lending it to a round, and taking in what the round wrote."""

from collections.abc import Mapping

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.frame import Frame
from ota_blocks.schemes.guard import GuardedScheme
from ota_blocks.schemes.memory import STATION
from ota_blocks.selection.permutation import elements_by_position

PREFIX = "memory."


class MemoryLayout:
    """The arrays that a scheme declares at one ``place``, for a round of so many ``elements``.

    They are stored by the model's elements, and lent in the round's own selection and order.
    """

    def __init__(self, scheme: GuardedScheme, place: str, devices: int, elements: int) -> None:
        self.declared = {k: v for k, v in scheme.memories.items() if v.place == place}
        self._devices, self._elements = devices, elements

    def stored(self, saved: Mapping[str, Array], frame: Frame) -> dict[str, Array]:
        """Return the arrays among those ``saved``. Any that is not there has its first value."""
        arrays = {}
        for name, declared in self.declared.items():
            first = declared.first_value(self._devices, frame.selection.dimension or self._elements)
            arrays[name] = array = saved.get(PREFIX + name, first)
            if (np.shape(array), np.asarray(array).dtype) != (first.shape, first.dtype):
                raise InputError(
                    f"the saved memory {name} is not {first.dtype} of shape {first.shape}, as the "
                    "scheme now has it. Restore the scheme, or start a new run."
                )
        return arrays

    def lent(
        self, stored: Mapping[str, Array], frame: Frame, is_writable: bool
    ) -> dict[str, Array]:
        arrays = {}
        for name, array in stored.items():
            if self.declared[name].is_by_element:
                arrays[name] = array[..., elements_by_position(frame, self._elements)]
            else:
                arrays[name] = np.array(array)
            arrays[name].flags.writeable = is_writable
        return arrays

    def taken_back(
        self, stored: Mapping[str, Array], lent: Mapping[str, Array], frame: Frame
    ) -> dict[str, Array]:
        arrays = {}
        for name, array in lent.items():
            arrays[name] = np.array(stored[name])
            if self.declared[name].is_by_element:
                arrays[name][..., elements_by_position(frame, self._elements)] = array
            else:
                arrays[name][...] = array
        return arrays


def for_saving(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {PREFIX + name: array for name, array in arrays.items()}


def check_size(scheme: GuardedScheme, devices: int, dimension: int) -> None:
    """A link's state must fit one message, beside carry's."""
    size = sum(each.first_value(devices, dimension).nbytes for each in scheme.memories.values())
    if size > (limit := 2**19 + 16 * (devices + 2) * dimension):
        raise InputError(
            f"the scheme's memory takes {size:,} bytes, above the limit of {limit:,}: that is four "
            "real values for each device and element. Remember less."
        )


def check_comes_back(frame: Frame, scheme: GuardedScheme) -> None:
    """A flowgraph has no loop, so only a link can bring a round's outcome to the next."""
    remembers = any(each.place == STATION for each in scheme.memories.values())
    takes_back = scheme.plans and frame.selection.cleared is not None
    if frame.seed is None and (remembers or takes_back):
        raise InputError(
            "a memory at the base station, and a plan after Carry, need a Bridge Source and a "
            "Bridge Sink, which take one round's outcome to the next"
        )
