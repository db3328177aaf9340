"""A classification data set in memory."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

MAX_INPUT_VALUES = 2 * 10**9
MAX_CLASSES = 100_000


class Split(NamedTuple):
    inputs: Array
    labels: Array


@dataclass(frozen=True)
class Dataset:
    """Inputs have the shape (N, C, H, W) or (N, features); labels are int64 from 0."""

    name: str
    train: Split
    test: Split
    fingerprint: str
    """Tells whether a resumed run sees the same data."""
    is_stand_in: bool = False
    """This is Fashion-MNIST, because MNIST could not be had."""

    @property
    def input_shape(self) -> tuple[int, ...]:
        return self.train.inputs.shape[1:]

    @cached_property
    def classes(self) -> int:
        return int(max(self.train.labels.max(), self.test.labels.max())) + 1


def checked(name: str, train: Split, test: Split) -> Dataset:
    """Check arrays as they were read, and put their channels first."""
    train, test = _checked(train, "training"), _checked(test, "test")
    if train.inputs.shape[1:] != test.inputs.shape[1:] or train.inputs.dtype != test.inputs.dtype:
        raise InputError(
            f"training inputs are {train.inputs.dtype} of shape {train.inputs.shape[1:]}, but "
            f"test inputs are {test.inputs.dtype} of shape {test.inputs.shape[1:]}"
        )
    checksum = 0
    for array in (*train, *test):
        checksum = zlib.crc32(array.data, checksum)
    return Dataset(name, train, test, f"{checksum:08x}")


def scaled(data: Dataset, standardise: bool) -> Dataset:
    """Return float32 inputs: standardised, or else as they are, with bytes brought to [0, 1]."""
    if standardise:
        offset, scale = _mean_and_deviation(data.train.inputs)
    else:
        offset, scale = np.zeros(1), np.full(1, 255 if data.train.inputs.dtype == np.uint8 else 1)

    def apply(split: Split) -> Split:
        inputs = np.subtract(split.inputs, offset.astype(np.float32), dtype=np.float32)
        inputs /= scale.astype(np.float32)
        return Split(inputs, split.labels)

    return replace(data, train=apply(data.train), test=apply(data.test))


def check_size(values: int) -> None:
    if values > MAX_INPUT_VALUES:
        raise InputError(
            f"{values:,} input values are above the limit of {MAX_INPUT_VALUES:,}: a data set is "
            "held in memory. Use fewer or smaller samples."
        )


def _checked(split: Split, which: str) -> Split:
    inputs, labels = np.asarray(split.inputs), np.asarray(split.labels)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if inputs.ndim < 2 or not inputs.size or labels.shape != inputs.shape[:1]:
        raise InputError(
            f"the {which} set needs inputs of shape (N, ...) and N class numbers, with N > 0; "
            f"it has {inputs.shape} and {labels.shape}"
        )
    check_size(inputs.size)
    if inputs.dtype.kind not in "buif" or (
        inputs.dtype.kind == "f" and not np.isfinite(inputs).all()
    ):
        raise InputError(f"the {which} inputs must all be finite real numbers")
    if labels.dtype.kind not in "buif" or not np.isin(labels, np.arange(MAX_CLASSES)).all():
        raise InputError(f"the {which} labels must be whole numbers from 0 to {MAX_CLASSES - 1}")
    if inputs.ndim == 3:
        inputs = inputs[:, np.newaxis]
    elif inputs.ndim == 4 and inputs.shape[3] <= 4 < inputs.shape[1]:
        inputs = inputs.transpose(0, 3, 1, 2)
    return Split(np.ascontiguousarray(inputs), labels.astype(np.int64))


def _mean_and_deviation(inputs: Array) -> tuple[Array, Array]:
    """Return one value for each channel or feature, shaped to broadcast against the inputs."""
    by_channel = inputs.reshape(*inputs.shape[:2], -1)
    origin = by_channel[:1, :, :1].astype(np.float64)  # keeps the squares from cancelling
    total, squares = np.zeros((2, inputs.shape[1]))
    for chunk in np.array_split(by_channel, 1 + inputs.size // 2**17):  # small enough for the cache
        centred = chunk - origin
        total += centred.sum(axis=(0, 2))
        squares += np.einsum("ncv,ncv->c", centred, centred)
    count = inputs.size // inputs.shape[1]
    deviation = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    shape = (-1,) + (1,) * (inputs.ndim - 2)
    mean = origin.ravel() + total / count
    return mean.reshape(shape), np.where(deviation > 0, deviation, 1).reshape(shape)
