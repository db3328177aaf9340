"""Bringing inputs to float32, and to a mean of 0 and a standard deviation of 1."""

from dataclasses import replace

import numpy as np

from fl_bridge.data.dataset import Dataset, Split
from ota_blocks.core.arrays import Array

_CHUNK = 2**17  # small enough for the cache


def scaled(data: Dataset, standardise: bool, axis: int = 1) -> Dataset:
    """Return float32 inputs: standardised, or else as they are, with bytes brought to [0, 1].

    Each index along ``axis``, a channel or a feature, has a mean and a deviation of its own.
    """
    inputs = data.train.inputs
    if not standardise:
        full_scale = 255 if inputs.dtype == np.uint8 else 1
        return rescaled(data, np.zeros(1), np.full(1, full_scale), needs_double=False)
    offset, deviation = mean_and_deviation(inputs, axis)
    needs_double = _rounding(inputs, offset, deviation) > 1e-5
    return rescaled(data, offset, np.where(deviation > 0, deviation, 1), needs_double)


def rescaled(data: Dataset, offset: Array, scale: Array, needs_double: bool) -> Dataset:
    """Return (inputs − offset) / scale, in float32."""
    working = np.float64 if needs_double else np.float32

    def apply(split: Split) -> Split:
        result = np.empty(split.inputs.shape, np.float32)
        for source, target in zip(_chunks(split.inputs), _chunks(result), strict=True):
            centred = np.subtract(source, offset.astype(working), dtype=working)
            np.divide(centred, scale.astype(working), out=target)
        return Split(result, split.labels)

    form = data.form._replace(offset=offset, scale=scale, needs_double=needs_double)
    return replace(data, train=apply(data.train), test=apply(data.test), form=form)


def is_lost_in_float32(inputs: Array) -> bool:
    """Whether narrowing before centring would blur a feature, as it does a time stamp."""
    return _is_wide(inputs) and _rounding(inputs, *mean_and_deviation(inputs, 1)) > 0.01


def feature_axis(inputs: Array) -> int:
    """Return 1 or the last axis: that whose own means and deviations describe the values better."""

    def spread(axis: int) -> float:
        deviation = mean_and_deviation(inputs, axis)[1]
        return float(np.log(deviation[deviation > 0]).mean()) if deviation.any() else np.inf

    return min((inputs.ndim - 1, 1), key=spread)


def mean_and_deviation(inputs: Array, axis: int) -> tuple[Array, Array]:
    """Return one value for each index along ``axis``, shaped to broadcast against the inputs."""
    width = inputs.shape[axis]
    by_channel = inputs.reshape(np.prod(inputs.shape[:axis]), width, -1)
    origin = by_channel[:1, :, :1].astype(np.float64)  # keeps the squares from cancelling
    total, squares = np.zeros((2, width))
    for chunk in _chunks(by_channel):
        centred = chunk - origin
        total += centred.sum(axis=(0, 2))
        squares += np.einsum("ncv,ncv->c", centred, centred)
    count = inputs.size // width
    deviation = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    shape = (-1,) + (1,) * (inputs.ndim - 1 - axis)
    return (origin.ravel() + total / count).reshape(shape), deviation.reshape(shape)


def _is_wide(inputs: Array) -> bool:
    return not np.can_cast(inputs.dtype, np.float32)


def _rounding(inputs: Array, mean: Array, deviation: Array) -> float:
    """Return the largest error that float32 would leave in the inputs, in deviations."""
    limits, varies = np.finfo(np.float32), deviation > 0
    if not _is_wide(inputs):
        return 0.0
    if (np.abs(mean) + deviation).max() > float(limits.max) ** 0.8:
        return np.inf
    errors = np.maximum(np.abs(mean) * limits.eps / 2, limits.tiny)
    return float(np.max(errors[varies] / deviation[varies], initial=0))


def _chunks(array: Array) -> list[Array]:
    return np.array_split(array, 1 + array.size // _CHUNK)
