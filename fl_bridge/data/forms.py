"""The forms in which inputs are offered to a model. Shapes alone do not tell images from others."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fl_bridge.data.dataset import MAX_INPUT_VALUES, Dataset, Split
from fl_bridge.data.scaling import feature_axis, scaled
from ota_blocks.core.arrays import Array


def forms_of(data: Dataset, standardise: bool) -> Iterator[tuple[Dataset, str]]:
    """Yield the data ready for a model, the most usual form first, each with its description."""
    is_bytes = data.train.inputs.dtype == np.uint8
    scaling = "standardised" if standardise else "divided by 255" if is_bytes else "unscaled"
    is_image = len(data.input_shape) == 3
    yield scaled(data, standardise), "as images with channels first, " * is_image + scaling

    stored = data
    if data.stored_shape != data.input_shape:
        stored = _with_inputs(data, lambda x: _as_stored(x, data.stored_shape))
    if data.train.inputs.dtype.kind in "iu":
        yield _with_inputs(stored, lambda x: x.astype(np.int64)), "as stored, unscaled"
    if stored is not data:
        axis = feature_axis(stored.train.inputs)
        along = f" along axis {axis}" * standardise
        yield scaled(stored, standardise, axis), f"in the stored shape, {scaling}{along}"
    if is_image and data.input_shape[0] == 1 and 3 * data.train.inputs.size <= MAX_INPUT_VALUES:
        in_colour = _with_inputs(scaled(data, standardise), lambda x: np.repeat(x, 3, axis=1))
        yield in_colour, f"as images with the grey in three channels, {scaling}"


def as_images(inputs: Array) -> Array:
    """Give (N, H, W) a channel, and put the channels of (N, H, W, C) first."""
    if inputs.ndim == 3:
        return inputs[:, np.newaxis]
    if inputs.ndim == 4 and inputs.shape[3] <= 4 < inputs.shape[1]:
        return inputs.transpose(0, 3, 1, 2)
    return inputs


def _as_stored(inputs: Array, shape: tuple[int, ...]) -> Array:
    return inputs[:, 0] if len(shape) == 2 else np.ascontiguousarray(inputs.transpose(0, 2, 3, 1))


def _with_inputs(data: Dataset, change: Callable[[Array], Array]) -> Dataset:
    train, test = (Split(change(inputs), labels) for inputs, labels in (data.train, data.test))
    return replace(data, train=train, test=test)
