"""A model's named arrays as the one real vector that goes over the air, and back."""

from collections.abc import Collection, Sequence

import numpy as np
from flwr.app import Array as FlowerArray
from flwr.app import ArrayRecord

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

Arrays = dict[str, Array]


def arrays_of(record: ArrayRecord) -> Arrays:
    # Through the class, so that a watch on the array does not count our own reading.
    return {name: FlowerArray.numpy(array) for name, array in record.items()}


class Packing:
    """Fixed from the first model, since strategies change the arrays' types.

    A complex element is two values: its real part, then its imaginary part.
    """

    def __init__(self, model: Arrays, buffers: Collection[str]) -> None:
        self._shapes = {name: array.shape for name, array in model.items()}
        self.types = {name: array.dtype for name, array in model.items()}
        self.integers = {name for name in model if self.types[name].kind in "biu"}
        self.buffers = buffers
        self._sent = [name for name in model if name not in self.buffers]
        if not sum(model[name].size for name in self._sent):
            raise InputError("the initial arrays hold no floating-point parameter to send")
        self._ends = np.cumsum([self._values(name, model[name]).size for name in self._sent])
        self.dimension = int(self._ends[-1])

    def fits(self, arrays: Arrays) -> bool:
        return {name: array.shape for name, array in arrays.items()} == self._shapes

    def check(self, arrays: Arrays, whose: str) -> None:
        for name in [*self._shapes, *arrays]:
            got = arrays[name].shape if name in arrays else "missing"
            due = self._shapes.get(name, "missing")
            if got != due:
                raise InputError(
                    f"the array {name!r} is {got} in {whose}, and {due} in the initial arrays. "
                    "The air adds up vectors, so all must have the same names and shapes."
                )
            if arrays[name].dtype.kind == "c" and self.types[name].kind != "c":
                raise InputError(
                    f"the array {name!r} is complex in {whose}, and {self.types[name]} in the "
                    "initial arrays. Make it complex there too."
                )

    def vector(self, arrays: Arrays) -> Array:
        return np.concatenate([self._values(name, arrays[name]) for name in self._sent])

    def unpacked(self, vector: Array) -> Arrays:
        arrays = {}
        for name, values in zip(self._sent, np.split(vector, self._ends[:-1]), strict=True):
            is_complex = self.types[name].kind == "c"
            elements = values.view(np.complex128) if is_complex else values
            arrays[name] = elements.reshape(self._shapes[name])
        return arrays

    def mean_buffers(self, models: Sequence[Arrays], weights: Array) -> Arrays:
        return {
            name: np.average([model[name] for model in models], axis=0, weights=weights)
            for name in self.buffers
        }

    def record(self, arrays: Arrays) -> ArrayRecord:
        """Return the arrays in the first model's order and types. FedAvgM pairs them by place."""
        record = ArrayRecord()
        for name, dtype in self.types.items():
            array = np.rint(arrays[name]) if name in self.integers else arrays[name]
            record[name] = FlowerArray(np.asarray(array, dtype))
        return record

    def _values(self, name: str, array: Array) -> Array:
        if self.types[name].kind == "c":
            return array.astype(np.complex128).ravel().view(np.float64)
        return array.astype(np.float64).ravel()
