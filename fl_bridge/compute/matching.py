"""Making the model that a run asks for, and finding the form in which it takes the data."""

import inspect
import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from fl_bridge.compute import constraints
from fl_bridge.compute.buffers import is_dense
from fl_bridge.compute.models import BUILT_IN
from fl_bridge.compute.outputs import main_output
from fl_bridge.compute.parameters import flattened
from fl_bridge.compute.raw_inputs import need_for_raw, unscaled_forms, unscaled_like, watched
from fl_bridge.data.corrections import Correction, MisreadError
from fl_bridge.data.dataset import Dataset
from fl_bridge.data.forms import forms_of
from fl_bridge.data.seeding import seeded_globally
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError, blaming
from ota_blocks.core.randomness import generator
from ota_blocks.core.users_code import call_with_known, load_factory, users_code

Factory = Callable[..., nn.Module]

_SCALED_INDICES = Correction("scaled the whole numbers that its model takes for indices", since=3)
_SCALED = Correction("scaled the inputs that its model expects as they are stored", since=4)


class Match(NamedTuple):
    model: nn.Module
    data: Dataset
    """In the form that the model takes."""
    notes: tuple[str, ...]
    corrections: tuple[Correction, ...]
    """What earlier versions did wrong with the model."""


def match(name: str, data: Dataset, seed: int, standardise: bool = True) -> Match:
    """Make a model, initialised from the seed, for the first form of the data that it takes."""
    factory = BUILT_IN.get(name) or load_factory(name)
    failures: dict[str, str] = {}
    corrections: tuple[Correction, ...] = ()
    for form, how in itertools.chain(forms_of(data, standardise), unscaled_forms(data)):
        given = f"{form.train.inputs.dtype} of shape {form.input_shape}"
        try:
            found = _sized(name, factory, form, seed)
            if name not in BUILT_IN and form.train.inputs.dtype.kind == "f":
                with users_code(name):
                    is_cut = data.train.inputs.dtype.kind in "iu" and _cuts_to_integers(found)
                    need = None if is_cut else need_for_raw(found.model, form, data)
                if is_cut:
                    corrections = (_SCALED_INDICES,)
                    raise InputError("the model cuts them to whole numbers")
                if need:
                    form, how = unscaled_like(form, data)
                    how, corrections = f"{how}, since it {need}", (*corrections, _SCALED)
                    found = _sized(name, factory, form, seed)
        except MisreadError:
            raise
        except InputError as error:
            failures.setdefault(str(error), given)
            continue
        refused = f", having refused {' and '.join(failures.values())}" if failures else ""
        notes = (f"It takes {given}, {how}{refused}.", *found.notes)
        return found._replace(notes=notes, corrections=corrections + found.corrections)
    raise InputError(
        "\n".join(f"For inputs of {given}: {text}" for text, given in failures.items())
    )


def model_for(name: str, data: Dataset, seed: int) -> nn.Module:
    """Make the model for data that is in its form already."""
    return _sized(name, BUILT_IN.get(name) or load_factory(name), data, seed).model


def _sized(name: str, factory: Factory, data: Dataset, seed: int) -> Match:
    """Torchvision's factories take the number of classes among keywords that they do not name."""
    wanted, corrections = data.targets.outputs, []
    model, width, notes = _tried(name, factory, data, seed)
    if width != wanted and _takes_any_keyword(factory):
        with suppress(InputError):  # it may pass its keywords on to something that has no such one
            other, its_width, _ = _tried(name, partial(factory, num_classes=wanted), data, seed)
            if its_width == wanted:
                corrections.append(
                    Correction(f"gave the model {width:,} outputs for {wanted:,} classes", since=3)
                )
                model, width = other, wanted
    if width < wanted or (width > wanted and data.targets.kind != "classes"):
        raise InputError(_wrong_shape(name, data, f"(batch, {width})"))
    if width > wanted:
        notes.append(f"It has {width:,} outputs, and the data only {wanted:,} classes.")
    return Match(model, data, tuple(notes), tuple(corrections))


def _tried(
    name: str, factory: Factory, data: Dataset, seed: int
) -> tuple[nn.Module, int, list[str]]:
    """Return a new model, how many values it gives for a sample, and notes on it."""
    inputs = torch.from_numpy(_telling_samples(data))
    first = _first_pass(name, factory, data, seed, inputs)
    with blaming(f"the model {name}"):
        outputs = main_output(first.result, len(inputs), data.targets.outputs)[0]
    if outputs.ndim != 2 or len(outputs) != len(inputs):
        found = f"{tuple(outputs.shape)} for a batch of {len(inputs)}"
        raise InputError(_wrong_shape(name, data, found))
    if outputs.is_complex():
        raise InputError(f"the model {name} returns complex numbers. Return .abs() or .real.")
    if not np.array_equal(first.before, first.after):
        # These two samples must not initialise it, so others must lead to the same values.
        others = torch.from_numpy(data.train.inputs[-3:].copy())
        again = _first_pass(name, factory, data, seed, others)
        constraints.merged(first.before, [first.after, again.after], f"the model {name}")
    return first.model, outputs.shape[1], first.notes


class _FirstPass(NamedTuple):
    model: nn.Module
    result: Any
    before: Array
    """The values of the parameters that had any before the pass."""
    after: Array
    notes: list[str]


def _first_pass(
    name: str, factory: Factory, data: Dataset, seed: int, inputs: torch.Tensor
) -> _FirstPass:
    """Make a model in float32 and call it, which also gives lazy layers their sizes."""
    count = data.targets.outputs
    with seeded_globally(int(generator(seed, 0, "model").integers(2**63))):
        with users_code(name):
            model = call_with_known(
                factory, input_shape=data.input_shape, classes=count, num_classes=count
            )
        if not isinstance(model, nn.Module):
            raise InputError(f"{name} must return a torch.nn.Module, not a {type(model).__name__}")
        types = _other_float_types(model)
        notes = [f"Its {types} values are made float32, as the link's are."] if types else []
        try:
            with users_code(name), torch.no_grad():
                # Not chained: a model's own train() or float() need not return it.
                model.float()
                model.cpu()
                model.eval()
                sized = [torch.zeros(0), *filter(is_dense, model.parameters())]
                before = flattened(sized).numpy()
                result = model(inputs)
        except InputError as error:
            if not types:
                raise
            raise InputError(f"{error}\n{notes[0]} Remove its own casts to {types}.") from None
    return _FirstPass(model, result, before, flattened(sized).numpy(), notes)


def _other_float_types(model: nn.Module) -> str:
    tensors = itertools.chain(model.parameters(), model.buffers())
    types = {tensor.dtype for tensor in tensors if tensor.dtype.is_floating_point} - {torch.float32}
    return " and ".join(sorted(str(each).removeprefix("torch.") for each in types))


def _cuts_to_integers(found: Match) -> bool:
    """A model that calls x.long() takes scaled token ids without complaint, and learns little."""
    inputs = _telling_samples(found.data)
    return (
        bool((inputs % 1).any()) and watched(found.model, found.data, inputs).watch.has_cut_a_view()
    )


def _telling_samples(data: Dataset) -> Array:
    """Two samples. If they may be token ids, those with the extreme ones, which may not fit."""
    inputs = data.train.inputs
    if inputs.dtype.kind == "f":
        return inputs[:2].copy()
    return inputs[np.array([inputs.argmin(), inputs.argmax()]) // inputs[0].size]


def _takes_any_keyword(factory: Factory) -> bool:
    return any(p.kind == p.VAR_KEYWORD for p in inspect.signature(factory).parameters.values())


def _wrong_shape(name: str, data: Dataset, found: str) -> str:
    what = "predictions" if data.targets.kind == "numbers" else "logits"
    cure = ""
    if found == "(batch, 1)" and data.classes == 2:
        cure = (
            " For one logit and two classes, add --loss bce, or to your own loss --targets yes-no."
        )
    return (
        f"the model {name} must return {what} of shape (batch, {data.targets.outputs}), "
        f"not {found}.{cure}"
    )
