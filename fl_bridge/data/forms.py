"""The forms in which inputs are offered to a model. Shapes alone do not tell images from others."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fl_bridge.data.dataset import MAX_INPUT_VALUES, Dataset, Form, Split
from fl_bridge.data.scaling import feature_axis, rescaled, scaled
from ota_blocks.core.arrays import Array


def forms_of(data: Dataset, standardise: bool) -> Iterator[tuple[Dataset, str]]:
    """Yield the data ready for a model, the most usual form first, each with its description."""
    is_bytes = data.train.inputs.dtype == np.uint8
    scaling = "standardised" if standardise else "divided by 255" if is_bytes else "unscaled"
    is_image = len(data.input_shape) == 3
    yield scaled(data, standardise), "as images with channels first, " * is_image + scaling

    stored = data
    if data.stored_shape != data.input_shape:
        stored = _as_stored(data)
    if data.train.inputs.dtype.kind in "iu":
        yield _as_indices(stored), "as stored, unscaled"
    if stored is not data:
        axis = feature_axis(stored.train.inputs)
        along = f" along axis {axis}" * standardise
        yield scaled(stored, standardise, axis), f"in the stored shape, {scaling}{along}"
    if is_image and data.input_shape[0] == 1 and 3 * data.train.inputs.size <= MAX_INPUT_VALUES:
        in_colour = _in_colour(scaled(data, standardise))
        yield in_colour, f"as images with the grey in three channels, {scaling}"


def in_form(data: Dataset, form: Form) -> Dataset:
    """Do to this data what was done to other data of its shape."""
    data = _as_stored(data) if form.is_as_stored else data
    if form.are_indices:
        return _as_indices(data)
    data = rescaled(data, np.asarray(form.offset), np.asarray(form.scale), form.needs_double)
    return _in_colour(data) if form.is_in_colour else data


def as_images(inputs: Array) -> Array:
    """Give (N, H, W) a channel, and put the channels of (N, H, W, C) first."""
    if inputs.ndim == 3:
        return inputs[:, np.newaxis]
    if inputs.ndim == 4 and inputs.shape[3] <= 4 < inputs.shape[1]:
        return inputs.transpose(0, 3, 1, 2)
    return inputs


def _as_stored(data: Dataset) -> Dataset:
    def change(inputs: Array) -> Array:
        if len(data.stored_shape) == 2:
            return inputs[:, 0]
        return np.ascontiguousarray(inputs.transpose(0, 2, 3, 1))

    return _with_inputs(data, change, data.form._replace(is_as_stored=True))


def _as_indices(data: Dataset) -> Dataset:
    return _with_inputs(data, lambda x: x.astype(np.int64), data.form._replace(are_indices=True))


def _in_colour(data: Dataset) -> Dataset:
    form = data.form._replace(is_in_colour=True)
    return _with_inputs(data, lambda x: np.repeat(x, 3, axis=1), form)


def _with_inputs(data: Dataset, change: Callable[[Array], Array], form: Form) -> Dataset:
    train, test = (Split(change(inputs), labels) for inputs, labels in (data.train, data.test))
    return replace(data, train=train, test=test, form=form)
