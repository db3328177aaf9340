"""A model's named arrays as the one vector that goes over the air, and back."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np
from flwr.app import Array as FlowerArray
from flwr.app import ArrayRecord

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

Arrays = dict[str, Array]

_BATCH_NORM = ("*running_mean", "*running_var")


def arrays_of(record: ArrayRecord) -> Arrays:
    return {name: array.numpy() for name, array in record.items()}


class Packing:
    """Fixed from the first model, since strategies change the arrays' types.

    Buffers are the arrays that are not sent: integers, batch norm's statistics, and those named.
    """

    def __init__(self, model: Arrays, buffers: Iterable[str]) -> None:
        self._like = {name: (array.shape, array.dtype) for name, array in model.items()}
        self.buffers = {name for name, array in model.items() if array.dtype.kind != "f"}
        for pattern in (*_BATCH_NORM, *buffers):
            named = {name for name in model if fnmatchcase(name, pattern)}
            if not named and pattern not in _BATCH_NORM:
                raise InputError(f"buffers: no array is named {pattern!r}. {self._listing()}")
            self.buffers |= named
        names = [*model]
        for mean, variance, count in zip(names, names[1:], names[2:], strict=False):
            # In a list without names, batch norm's statistics stand before its count of batches.
            is_count = count.isdigit() and model[count].ndim == 0 and model[count].dtype.kind == "i"
            if is_count and model[mean].shape == model[variance].shape == (model[mean].size,):
                self.buffers |= {mean, variance}
        self._sent = [name for name in model if name not in self.buffers]
        self._ends = np.cumsum([0, *(model[name].size for name in self._sent)])
        self.dimension = int(self._ends[-1])
        if not self.dimension:
            raise InputError("the initial arrays hold no floating-point parameter to send")

    def check(self, arrays: Arrays, whose: str) -> None:
        for name in (*self._like, *arrays):
            got = arrays[name].shape if name in arrays else "missing"
            due = self._like[name][0] if name in self._like else "missing"
            if got != due:
                raise InputError(
                    f"the array {name!r} is {got} in {whose}, and {due} in the initial arrays. "
                    "The air adds up vectors, so all must have the same names and shapes."
                )

    def vector(self, arrays: Arrays) -> Array:
        return np.concatenate([arrays[name].ravel() for name in self._sent], dtype=np.float64)

    def unpacked(self, vector: Array) -> Arrays:
        parts = zip(self._sent, np.split(vector, self._ends[1:-1]), strict=True)
        return {name: part.reshape(self._like[name][0]) for name, part in parts}

    def mean_buffers(self, models: Sequence[Arrays], weights: Array) -> Arrays:
        return {
            name: np.average([model[name] for model in models], axis=0, weights=weights)
            for name in self.buffers
        }

    def record(self, arrays: Arrays) -> ArrayRecord:
        """Return the arrays in the first model's order and types. FedAvgM pairs them by place."""
        record = ArrayRecord()
        for name, (_, dtype) in self._like.items():
            array = np.rint(arrays[name]) if dtype.kind in "biu" else arrays[name]
            record[name] = FlowerArray(np.asarray(array, dtype))
        return record

    def _listing(self) -> str:
        return f"The model has {', '.join(self._like):.200}."
