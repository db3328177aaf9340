"""What a scheme remembers from round to round. It declares that, and the framework keeps it."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

DEVICE, STATION = "each device", "the base station"
_WRITERS = {DEVICE: "transmit", STATION: "receive"}


@dataclass(frozen=True)
class Remembered:
    """The declaration of one array, as an attribute of a scheme's class."""

    place: str
    shape: str | tuple[int, ...]
    initial: complex

    def __get__(self, scheme: object, owner: type) -> "Remembered":
        if scheme is not None:
            raise InputError("a memory is not on self: use round.memory.NAME")
        return self

    @property
    def is_by_element(self) -> bool:
        return self.shape == "elements"

    def first_value(self, devices: int, elements: int) -> Array:
        """The values by element are as precise as gradients. The others are in double."""
        named = {"elements": (elements,), "devices": (devices,)}
        shape = named[self.shape] if isinstance(self.shape, str) else self.shape
        rows = (devices,) if self.place == DEVICE else ()
        real = np.float32 if self.is_by_element else np.float64
        dtype = (
            real if isinstance(self.initial, numbers.Real) else np.result_type(real, np.complex64)
        )
        # A view of one number, so that a large memory costs nothing until it is written.
        return np.broadcast_to(np.array(self.initial, dtype), rows + shape)


def device_memory(shape: str | int | tuple[int, ...] = "elements", initial: complex = 0.0) -> Any:
    """Declare an array that each device keeps, as a scheme's attribute: ``NAME = device_memory()``.

    It is ``round.memory.NAME``: read in ``report`` and ``transmit``, and written in ``transmit``.

    - ``device_memory()`` is (K, D) float32. Its columns are selected and ordered as this round's
      ``values`` are.
    - ``device_memory(())`` is (K,) float64.
    - ``device_memory(n)`` is (K, n) float64.

    It starts at ``initial``. A complex one, such as ``0j``, makes it complex. Its values must stay
    finite.
    """
    return _declared(DEVICE, shape, initial, ("elements",))


def station_memory(shape: str | int | tuple[int, ...] = "elements", initial: complex = 0.0) -> Any:
    """Declare an array that the base station keeps, as a scheme's attribute.

    It is ``round.memory.NAME``: read in ``plan`` and ``receive``, and written in ``receive``.

    - ``station_memory()`` is (D,) float32, selected and ordered as this round's elements are.
    - ``station_memory("devices")`` is (K,) float64.
    - ``station_memory(())`` is one float64 number.
    - ``station_memory(n)`` is (n,) float64.

    ``initial`` is as for ``device_memory``.
    """
    return _declared(STATION, shape, initial, ("elements", "devices"))


def _declared(place: str, shape: Any, initial: Any, words: tuple[str, ...]) -> Remembered:
    shape = (shape,) if isinstance(shape, int) else shape
    is_sizes = isinstance(shape, tuple) and all(isinstance(n, int) and n > 0 for n in shape)
    if not is_sizes and shape not in words:
        named = ", ".join(f'"{word}"' for word in words)
        raise TypeError(f"a memory's shape must be {named}, () for one number, or sizes from 1 up")
    if not isinstance(initial, numbers.Complex) or not math.isfinite(abs(initial)):
        raise TypeError("a memory's initial value must be one finite number")
    return Remembered(place, shape, initial)  # type: ignore[arg-type]


class Memory:
    """``round.memory``: the arrays of one end of the link, as attributes."""

    _declared: Mapping[str, Remembered]
    _arrays: dict[str, Array]

    def __init__(self, declared: Mapping[str, Remembered], arrays: dict[str, Array]) -> None:
        """What is assigned is written into the ``arrays``, unless those are read-only."""
        vars(self).update(_declared=declared, _arrays=arrays)

    def __getattr__(self, name: str) -> Array:
        if name.startswith("__") or name in ("_declared", "_arrays"):
            raise AttributeError(name)
        if name in self._arrays:
            return self._arrays[name]
        if name not in self._declared:
            raise InputError(
                f"the scheme declares no memory {name}, but {', '.join(self._declared)}"
            )
        way = "report it" if self._declared[name].place == DEVICE else "put it in the plan's notes"
        raise InputError(
            f"only {self._declared[name].place} has the memory {name}. To tell the other end, "
            f"{way} in a PlanningScheme"
        )

    def __setattr__(self, name: str, value: Any) -> None:
        array, given = getattr(self, name), np.asarray(value)
        if not array.flags.writeable:
            writer = _WRITERS[self._declared[name].place]
            raise InputError(f"the memory {name} can only be read here: write it in {writer}")
        if given.shape not in ((), array.shape):
            raise InputError(f"the memory {name} has the shape {array.shape}, not {given.shape}")
        if not np.can_cast(given.dtype, array.dtype, "same_kind"):
            raise InputError(
                f"the memory {name} holds {array.dtype}, not {given.dtype}. For complex values, "
                "declare initial=0j"
            )
        # A new array, since the scheme may still hold the old one.
        self._arrays[name] = np.array(np.broadcast_to(given, array.shape), array.dtype)
