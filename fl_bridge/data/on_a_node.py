"""A node's training data: its own, or its devices' share of a public set."""

import zlib
from typing import NamedTuple

import numpy as np

from fl_bridge.data.assembly import checked_union, fill_gaps, numbered_owners
from fl_bridge.data.dataset import Dataset, Split
from fl_bridge.data.forms import as_images, in_form
from fl_bridge.data.load import load_dataset, read_own
from fl_bridge.data.partition import by_owner, partition, shared_out
from fl_bridge.data.reading import MismatchError, Part, Reading, listed
from fl_bridge.data.same_labels import labels_like
from fl_bridge.data.same_units import FAR_OFF, as_stored, far_off, feature_titles
from fl_bridge.data.schema import Schema, typical_size
from fl_bridge.options.data import DATASETS
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_MOST_SHOWN = 10


class NodeData(NamedTuple):
    data: Dataset
    """In the model's form. Its test split only serves to try the model."""
    owned: list[Array]
    """The indices of each of the node's devices."""
    checksums: list[int]
    shared_from: int
    """The size of the public training set that it is a share of, or 0."""
    warnings: list[str]
    """For the training host."""


def load_on_node(options: RunOptions, schema: Schema, devices: list[int]) -> NodeData:
    """Read the data of these ``devices``, and bring it to the training host's ``schema``."""
    name, reading, shared_from = str(options.dataset), Reading(options, schema=schema), 0
    if name in DATASETS:
        whole, owned, shared_from = _public_share(reading, schema, devices)
    else:
        whole = _training_part(read_own(name, reading), reading)
        owned = _among_own_devices(whole, len(devices), reading)
    inputs = _in_shape(as_images(whole.inputs), schema, reading)
    warnings = _check_sizes(inputs, schema)
    train = Split(np.ascontiguousarray(inputs), labels_like(whole.labels, schema.targets, reading))
    warnings += _check_columns(train, schema, reading)
    checksums = [
        zlib.crc32(train.inputs[own].data, zlib.crc32(train.labels[own].data)) for own in owned
    ]
    data = Dataset(
        name=name,
        train=train,
        test=Split(train.inputs[:2], train.labels[:2]),
        targets=schema.targets,
        fingerprint="",
        stored_shape=schema.stored_shape,
        notes=(*reading.notes, *warnings),
    )
    return NodeData(in_form(data, schema.form), owned, checksums, shared_from, warnings)


def _public_share(
    reading: Reading, schema: Schema, devices: list[int]
) -> tuple[Part, list[Array], int]:
    options = reading.options
    data = load_dataset(options)
    if schema.public not in (None, options.dataset):
        raise MismatchError(
            f"it has the data set {options.dataset}, and the run {schema.public}. Give both the "
            "same --dataset."
        )
    if options.partition == "given":
        raise MismatchError("a public data set has no given partition. Give the run another.")
    everyones = shared_out(data, options)
    shares = [everyones[device] for device in devices]
    rows = np.concatenate(shares)
    owned = np.split(np.arange(len(rows)), np.cumsum([*map(len, shares)])[:-1])
    reading.notes.append(f"Its share, by the run's partition {options.partition}.")
    part = Part(data.name, "train", data.train.inputs[rows], data.train.labels[rows])
    return part, owned, len(data.train.labels)


def _training_part(parts: list[Part], reading: Reading) -> Part:
    training = [part for part in parts if part.role in (None, "train")]
    if not training:
        raise InputError(f"there is no training set, only {listed(p.source for p in parts)}")
    tests = (part.source for part in parts if part.role in ("val", "test"))
    reading.leave_out(tests, "as only the training host tests")
    whole = checked_union(training, reading)
    if reading.is_table:
        fill_gaps(whole.inputs, whole.inputs[:0])
    return whole


def _among_own_devices(whole: Part, count: int, reading: Reading) -> list[Array]:
    owners = None if whole.owners is None else numbered_owners(whole, reading)
    if owners is not None and owners.max() + 1 == count:
        return by_owner(owners)
    if count == 1:
        if owners is not None:
            reading.notes.append("The node has one device, which gets all of them.")
        return [np.arange(len(whole.labels))]
    reading.notes.append(f"The node's {count} devices get even, random shares.")
    return partition(whole.labels, count, "iid", 0.0, reading.options.seed)


def _in_shape(inputs: Array, schema: Schema, reading: Reading) -> Array:
    shape = inputs.shape[1:]
    if len(shape) == 3 and shape[0] == 1 and schema.shape == (3, *shape[1:]):
        reading.notes.append("Its grey images get the training host's three channels.")
        return np.repeat(inputs, 3, axis=1)
    if shape != schema.shape:
        raise MismatchError(
            f"its samples have the shape {shape}, and the training host's {schema.shape}. "
            "Store them alike."
        )
    return inputs


def _check_columns(train: Split, schema: Schema, reading: Reading) -> list[str]:
    """The host is told the columns' names. Their figures stay in the node's own notes."""
    found: dict[str, str] = {}
    if schema.features:
        titles = feature_titles(schema.columns, len(schema.features))
        found |= far_off(train.inputs, schema.features, titles)
    if schema.labels:
        count = len(schema.labels)
        titles = ["target"] if count == 1 else [f"target {n + 1}" for n in range(count)]
        found |= far_off(as_stored(train.labels, schema.targets), schema.labels, titles)
    if not found:
        return []
    reading.notes += [f"Its {title} goes {found[title]}." for title in list(found)[:_MOST_SHOWN]]
    return [f"Its {listed(found)} is far from the test set's. Check its unit, and for wild cells."]


def _check_sizes(inputs: Array, schema: Schema) -> list[str]:
    """The host's scaling is applied to these inputs, so they must be in its unit."""
    if schema.form.are_indices and (inputs % 1).any():
        raise MismatchError("it has fractions, where the model takes indices. Store whole numbers.")
    size = typical_size(inputs)
    if schema.size / FAR_OFF <= size <= schema.size * FAR_OFF:
        return []
    how = f"over {FAR_OFF} times {'larger' if size > schema.size else 'smaller'}"
    if (inputs.dtype == np.uint8) != schema.are_bytes:
        raise MismatchError(
            f"its inputs are {how} than the training host's, and only one side has bytes. Store "
            "both from 0 to 255, or both from 0 to 1, and images with one depth."
        )
    return [f"Its inputs are {how} than the test set's. Check that they have the same unit."]
