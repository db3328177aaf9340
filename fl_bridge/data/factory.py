"""Data from a user's function: arrays, PyTorch data sets or loaders, by split or by device."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from torch.utils import data as torch_data

from fl_bridge.data.arrays import read_named
from fl_bridge.data.dataset import check_size
from fl_bridge.data.names import Name
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.seeding import seeded_globally
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.users_code import load_factory, users_code

_ROLES_BY_COUNT = {2: ("train", "test"), 3: ("train", "val", "test")}
_PLACES = {"train": "your first set", "val": "your middle set", "test": "your last set"}
_FORMS = (
    "It must return (train, test), (train, val, test), a dictionary of those, or one set. A set is "
    "(inputs, labels) as two arrays, a Dataset or a DataLoader, and train may be a list with one "
    "for each device."
)


def call_factory(reference: str, reading: Reading) -> list[Part]:
    # A fixed seed, so that the data is the same at every run's seed, and on resuming.
    with seeded_globally(0), users_code(reference):
        return _parts(load_factory(reference)(), reading)


def _parts(made: Any, reading: Reading) -> list[Part]:
    if isinstance(made, Mapping):
        if all(_is_set(value) or _is_by_device(value) for value in made.values()):
            return _named_parts(made)
        return read_named(map(str, made), lambda key: _array(made[key]), reading)
    if not isinstance(made, (tuple, list)) or _is_pair(made) or _are_samples(made):
        return _split(made, None, "all of it")
    if len(made) == 4 and all(map(_is_array, made)):
        return _four_arrays(*map(_array, made))
    roles = _ROLES_BY_COUNT.get(len(made))
    if _is_by_device(made) and (reading.is_by_device or not roles):
        return _split(made, None, "")
    if not roles:
        raise InputError(f"the factory returned {len(made)} things. {_FORMS}")
    pairs = zip(made, roles, strict=True)
    return [part for each, role in pairs for part in _split(each, role, _PLACES[role])]


def _named_parts(made: Mapping[Any, Any]) -> list[Part]:
    """Keys are splits. Without a training set among them, the others are devices."""
    roles = {key: Name.of(str(key)).role for key in made}
    if "train" in roles.values() and (others := [key for key in made if not roles[key]]):
        raise InputError(f"it is unclear what {listed(others)} is for. {_FORMS}")
    parts = [part for key in made if roles[key] for part in _split(made[key], roles[key], str(key))]
    devices = {key: made[key] for key in made if not roles[key]}
    return parts + (_split(devices, None, "") if devices else [])


def _four_arrays(a: Array, b: Array, c: Array, d: Array) -> list[Part]:
    """In scikit-learn's order, or in Keras's. Only one has inputs of one shape in both splits."""
    for train, test in (((a, c), (b, d)), ((a, b), (c, d))):
        are_alike = all(x.shape[1:] == y.shape[1:] for x, y in zip(train, test, strict=True))
        if are_alike and all(len(x) == len(y) for x, y in (train, test)):
            return [Part("its first pair", "train", *train), Part("its second", "test", *test)]
    raise InputError(f"the factory's four arrays do not pair up. {_FORMS}")


def _split(made: Any, role: str | None, source: str) -> list[Part]:
    if not _is_by_device(made):
        return [Part(source, role, *_arrays(made))]
    devices = made.items() if isinstance(made, Mapping) else enumerate(made)
    return [Part(f"device {key}", role, *_arrays(each), str(key)) for key, each in devices]


def _arrays(made: Any) -> tuple[Array, Array]:
    if type(made) is torch_data.TensorDataset:  # a subclass may transform its samples
        made = _pair(made.tensors)
    if isinstance(made, (tuple, list)) and len(made) == 2:
        return _array(made[0]), _array(made[1])
    if isinstance(made, Mapping):
        inputs, labels = _pair(made)
        return _array(inputs), _array(labels)
    if isinstance(made, torch_data.DataLoader):  # through its own sampler and collate_fn
        return _collected(made, are_batches=made.batch_sampler is not None)
    if isinstance(made, torch_data.IterableDataset):
        return _collected(made, are_batches=False)
    if not (_is_set(made) or isinstance(made, (tuple, list))):
        raise InputError(f"the factory gave a {type(made).__name__} for a set. {_FORMS}")
    if len(made):
        check_size(len(made) * _array(_pair(made[0])[0]).size, len(made))
    return _collected((made[index] for index in range(len(made))), are_batches=False)


def _collected(items: Iterable[Any], are_batches: bool) -> tuple[Array, Array]:
    inputs: list[Array] = []
    labels: list[Array] = []
    samples = 0
    for item in items:
        x, y = (_array(each) if are_batches else _array(each)[np.newaxis] for each in _pair(item))
        if inputs and x.shape[1:] != inputs[0].shape[1:]:
            raise InputError(
                f"its samples differ in shape: {inputs[0].shape[1:]} and {x.shape[1:]}. Resize or "
                "pad them all to one."
            )
        inputs.append(x)
        labels.append(y.reshape(len(x), -1))
        samples += len(x)
        check_size(samples * x[0].size, samples)  # which also ends an endless stream
    if not inputs:
        raise InputError("the factory returned a set without samples")
    return np.concatenate(inputs), np.concatenate(labels)


def _pair(sample: Any) -> tuple[Any, Any]:
    if isinstance(sample, Mapping):
        if pair := _named_pair(sample):
            return pair
        found = listed(sample)
    elif isinstance(sample, (tuple, list)):
        if len(sample) == 2:
            return sample[0], sample[1]
        found = f"{len(sample)} things"
    else:
        found = f"a {type(sample).__name__}"
    raise InputError(f"a sample must be a pair (input, label), not {found}")


def _named_pair(named: Mapping[Any, Any]) -> tuple[Any, Any] | None:
    keys = [[k for k in named if Name.of(str(k)).content == c] for c in ("inputs", "labels")]
    return (named[keys[0][0]], named[keys[1][0]]) if [*map(len, keys)] == [1, 1] else None


def _array(value: Any) -> Array:
    if isinstance(value, torch.Tensor):
        value = value.detach().cpu()
        return (value.float() if value.dtype == torch.bfloat16 else value).numpy()
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value)  # SciPy's sparse


def _is_array(value: Any) -> bool:
    return len(getattr(value, "shape", ())) > 0 and not isinstance(value, torch_data.Dataset)


def _is_pair(value: Any) -> bool:
    """Whether it is (inputs, labels) of several samples."""
    if not isinstance(value, (tuple, list)) or len(value) != 2:
        return False
    if not _is_array(value[0]):
        return _are_listed_rows(value[0], value[1])
    has_rows = _is_array(value[1]) or isinstance(value[1], (list, tuple))
    return has_rows and value[0].shape[0] == len(value[1]) > 1


def _are_listed_rows(inputs: Any, labels: Any) -> bool:
    """Whether they are a plain list of rows, as JSON holds them, and a label for each."""
    if not isinstance(inputs, list) or not (isinstance(labels, (tuple, list)) or _is_array(labels)):
        return False
    if not inputs or len(inputs) != len(labels):
        return False
    row, label = inputs[0], next(iter(labels))
    if isinstance(label, list) and len(label) != 2:  # one-hot; two things may be a sample
        label = next(iter(label), None)
    is_label = np.isscalar(label) or getattr(label, "shape", None) == ()
    return is_label and (isinstance(row, list) or _is_array(row))


def _are_samples(value: Any) -> bool:
    """Whether it is a list of single (input, label)."""
    pairs = [_named_pair(each) if isinstance(each, Mapping) else each for each in value]
    return len(value) > 3 and all(
        isinstance(each, (tuple, list)) and len(each) == 2 and not _is_pair(each) for each in pairs
    )


def _is_set(value: Any) -> bool:
    if isinstance(value, (tuple, list)):
        return _is_pair(value) or _are_samples(value)
    if isinstance(value, Mapping):
        return _is_pair(_named_pair(value))
    is_indexed = hasattr(value, "__len__") and hasattr(value, "__getitem__")
    is_torch = isinstance(value, (torch_data.Dataset, torch_data.DataLoader))
    is_plain = isinstance(value, (str, np.ndarray, torch.Tensor)) or hasattr(value, "iloc")
    return is_torch or (is_indexed and not is_plain and not hasattr(value, "toarray"))


def _is_by_device(value: Any) -> bool:
    each = value.values() if isinstance(value, Mapping) else value
    return isinstance(value, (tuple, list, Mapping)) and bool(value) and all(map(_is_set, each))
