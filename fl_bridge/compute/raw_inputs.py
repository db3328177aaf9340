"""Telling whether a model expects its inputs as they are stored, and not as we scale them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from fl_bridge.compute.buffers import Buffers
from fl_bridge.compute.input_watch import InputWatch, Use
from fl_bridge.compute.outputs import main_output
from fl_bridge.data.dataset import Dataset, Split
from fl_bridge.data.forms import forms_of
from fl_bridge.data.seeding import seeded_globally
from ota_blocks.core.arrays import Array

_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_VALUES = 8, 4096, 2**18
_FAR = math.log(8)
"""Values whose size is off by this factor learn at another pace altogether."""


class Seen(NamedTuple):
    watch: InputWatch
    is_finite: bool
    """Whether the pass ended, and with finite outputs."""


def unscaled_forms(data: Dataset) -> Iterator[tuple[Dataset, str]]:
    """Yield the forms that hold the stored values in float32. Bytes too are not divided."""
    train, test = (Split(x.astype(np.float32), labels) for x, labels in (data.train, data.test))
    yield from forms_of(replace(data, train=train, test=test), standardise=False)


def unscaled_like(form: Dataset, data: Dataset) -> tuple[Dataset, str]:
    return next(each for each in unscaled_forms(data) if each[0].input_shape == form.input_shape)


def watched(model: nn.Module, form: Dataset, inputs: Array) -> Seen:
    tensor = torch.tensor(inputs)  # a copy, since the model may change it in place
    watch, is_finite = InputWatch(tensor), False
    # What it did before it failed is what tells the cause.
    with suppress(Exception), torch.no_grad(), seeded_globally(0), Buffers(model).put_back():
        with watch:
            result = model(tensor)
        outputs = main_output(result, len(inputs), form.targets.outputs)[0]
        is_finite = not (outputs.isnan() | outputs.isposinf()).any()  # −inf masks a class
    return Seen(watch, is_finite)


def need_for_raw(model: nn.Module, form: Dataset, data: Dataset) -> str | None:
    """Return what shows that the model expects the values of ``data``, and not those of ``form``.

    Only a model that fails, or works on its inputs before its first layer, is tried on both.
    """
    glance = watched(model, form, form.train.inputs[_spread_rows(data, _FEWEST_SAMPLES)])
    if glance.is_finite and not glance.watch.uses:
        return None
    count = np.clip(_MOST_VALUES // form.train.inputs[0].size, _FEWEST_SAMPLES, _MOST_SAMPLES)
    rows = _spread_rows(data, int(count))
    sample = Split(data.train.inputs[rows], data.train.labels[rows])
    raw_inputs = unscaled_like(form, replace(data, train=sample, test=sample))[0].train.inputs
    if np.array_equal(raw_inputs, form.train.inputs[rows]):
        return None
    scaled, raw = (watched(model, form, x) for x in (form.train.inputs[rows], raw_inputs))
    if not raw.is_finite:
        return None
    is_bytes = data.train.inputs.dtype == np.uint8
    for on_scaled, on_raw in zip(scaled.watch.uses, raw.watch.uses, strict=False):
        if (on_scaled.kind, on_scaled.result.shape) != (on_raw.kind, on_raw.result.shape):
            break  # the two passes have taken different branches
        if on_raw.result.numel() and (sign := _sign(on_scaled, on_raw, is_bytes)):
            return sign
    return None if scaled.is_finite else "gives no finite outputs for scaled ones"


def _sign(scaled: Use, raw: Use, is_bytes: bool) -> str | None:
    """Judge one operation by what it did to the scaled inputs and to the stored ones."""
    if raw.kind == "cast":
        tolerated = 0.2 if raw.given.frac().any() else 0  # the data may have come standardised
        if _share(scaled.result != raw.result) > tolerated:
            return "cuts them to whole numbers"
    if raw.kind == "comparison":
        is_for_divided_bytes = is_bytes and any(0 < number < 1 for number in raw.numbers)
        rarer = min(_share(raw.result), _share(~raw.result))
        if not is_for_divided_bytes and 0 < rarer < 5 * _share(scaled.result != raw.result):
            return "compares them with fixed values"
    if raw.kind == "clamp":
        lost_scaled, lost_raw = (_share((u.result - u.given).abs() > 1e-3) for u in (scaled, raw))
        if lost_scaled > lost_raw + 0.2:
            return "clamps them to the range of the stored values"
    if raw.kind == "rescaling":
        misfit = _misfit(scaled.result)
        if misfit > _FAR and _misfit(raw.result) < misfit - math.log(2):
            return "scales them itself"
    return None


def _misfit(values: Tensor) -> float:
    """Return the logarithm of the factor by which values miss a deviation of 1 about 0."""
    values = values.abs().double() if values.is_complex() else values.double()
    deviation = max(float(values.std(correction=0)), 1e-30)
    return max(abs(math.log(deviation)), math.log1p(abs(float(values.mean())) / deviation))


def _share(flags: Tensor) -> float:
    return float(flags.float().mean())


def _spread_rows(data: Dataset, most: int) -> Array:
    """The first rows alone may all be of one kind."""
    count = len(data.train.labels)
    return np.random.default_rng(0).choice(count, min(most, count), replace=False)
