"""From the parts that a reader found to one checked data set."""

import zlib
from contextlib import suppress

import numpy as np

from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import Dataset, Split, Targets, check_size
from fl_bridge.data.forms import as_images
from fl_bridge.data.layouts import pointing_to_a_function
from fl_bridge.data.names import naturally
from fl_bridge.data.reading import Part, Reading, listed
from fl_bridge.data.scaling import is_lost_in_float32
from fl_bridge.data.targets import encode
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator

HELD_OUT = 5
"""Data that has no test set gives one sample in this many to it."""


def assemble(name: str, parts: list[Part], reading: Reading) -> Dataset:
    with pointing_to_a_function(reading):
        choose = _tests_alone if reading.is_for_tests else _train_and_test
        train, test = choose(parts, reading)
    stored_shape, count = train.inputs.shape[1:], len(train.labels)
    if reading.is_table:
        fill_gaps(train.inputs, test.inputs)
    labels, targets = encode(_joined([train.labels, test.labels]), count, reading)
    _check_share_a_class(labels[:count], labels[count:], targets, reading)
    training, testing = (
        Split(np.ascontiguousarray(as_images(part.inputs)), np.ascontiguousarray(own))
        for part, own in ((train, labels[:count]), (test, labels[count:]))
    )
    owners = None if reading.is_for_tests else numbered_owners(train, reading)
    checksum = 0
    for array in (*training, *testing, *([] if owners is None else [owners])):
        checksum = zlib.crc32(array.data, checksum)
    fingerprint = f"{checksum:08x}"
    if is_lost_in_float32(training.inputs):
        if reading.options.standardise:
            reading.corrections.append(
                Correction("rounded its inputs to float32 before it centred them", since=3)
            )
            fingerprint += "-centred"  # the same bytes now give other numbers
        else:
            reading.notes.append("Some features are too large for float32: use --standardise.")
    if all((sample == training.inputs[0]).all() for sample in training.inputs):
        reading.notes.append("All training inputs are identical, so nothing can be learnt.")
    return Dataset(
        name=name,
        train=training,
        test=testing,
        targets=targets,
        fingerprint=fingerprint,
        stored_shape=stored_shape,
        owners=owners,
        notes=tuple(reading.notes),
        corrections=tuple(reading.corrections),
        columns=reading.columns,
    )


def checked_union(parts: list[Part], reading: Reading) -> Part:
    checked = [_checked(part, reading) for part in parts]
    _check_alike(checked)
    return _united(checked)


def _tests_alone(parts: list[Part], reading: Reading) -> tuple[Part, Part]:
    """The test set also stands in for a training set, to scale the inputs and try the model."""
    for role in ("test", "val"):
        if testing := [part for part in parts if part.role == role]:
            others = (part.source for part in parts if part.role != role)
            reading.leave_out(others, "as the nodes hold the training data")
            parts = testing
            break
    test = checked_union(parts, reading)
    if test.source:
        reading.notes.insert(0, f"Tests: {test.source}.")
    return test, test


def _train_and_test(parts: list[Part], reading: Reading) -> tuple[Part, Part]:
    tested = "test" if any(part.role == "test" for part in parts) else "val"
    training = [_checked(p, reading) for p in parts if p.role in (None, "train")]
    testing = [_checked(p, reading) for p in parts if p.role == tested]
    if not training:
        raise InputError(f"there is no training set, only {listed(p.source for p in parts)}")
    _check_alike(training + testing)
    train = _united(training)
    if testing:
        test = _united(testing)
    else:
        train, test = _hold_out(train)
    if train.source:
        reading.notes.insert(0, f"Training: {train.source}. Tests: {test.source}.")
    unused = (part.source for part in parts if part.role == "val" != tested)
    reading.leave_out(unused, "as there is a test set")
    common = np.result_type(train.inputs, test.inputs)
    train, test = (p._replace(inputs=p.inputs.astype(common, copy=False)) for p in (train, test))
    return train, test


def _checked(part: Part, reading: Reading) -> Part:
    inputs, labels, where = part.inputs, part.labels, part.source or "the data"
    if inputs.dtype.kind == "O":  # as from a data frame with columns of several types
        with suppress(ValueError, TypeError):
            inputs = inputs.astype(float)
    if labels.shape == (1, *inputs.shape[:1]):
        labels = labels[0]
    if not inputs.ndim or not inputs.size or labels.shape[:1] != inputs.shape[:1]:
        raise InputError(
            f"{where} must have one row for each sample, and at least one, but the inputs have the "
            f"shape {inputs.shape} and the labels {labels.shape}"
        )
    if inputs.dtype.kind == "c":
        raise InputError(
            f"{where} has complex inputs. Store np.stack([x.real, x.imag], axis=1) instead."
        )
    if inputs.dtype.kind not in "buif":
        raise InputError(f"{where} has inputs that are not numbers. For text, use a CSV table.")
    if inputs.dtype.kind == "f" and not reading.is_table and not np.isfinite(inputs).all():
        raise InputError(f"{where} has NaN or infinity. The inputs must all be finite.")
    inputs = inputs[:, np.newaxis] if inputs.ndim == 1 else inputs
    return part._replace(inputs=inputs, labels=labels.reshape(len(labels), -1))


def _check_alike(parts: list[Part]) -> None:
    check_size(sum(part.inputs.size for part in parts), sum(len(part.labels) for part in parts))

    def kind(part: Part) -> tuple[object, ...]:
        inputs, labels = part.inputs, part.labels
        return inputs.shape[1:], inputs.dtype == np.uint8, labels.shape[1:]

    for other in parts[1:]:
        if kind(other) != kind(parts[0]):
            both = (
                f"{p.source} has {p.inputs.dtype} inputs of shape {p.inputs.shape[1:]} with "
                f"{p.labels.shape[1]} label(s) each"
                for p in (parts[0], other)
            )
            raise InputError(", but ".join(both) + ". Store them alike.")


def _check_share_a_class(train: Array, test: Array, targets: Targets, reading: Reading) -> None:
    has_classes = targets.kind == "classes" or (targets.kind == "flags" and targets.outputs == 1)
    if not has_classes or np.isin(test, train).any():
        return
    fault = "scored it on a test set that shares no class with the training set"
    reading.corrections.append(Correction(fault, since=4))

    def classes_in(labels: Array) -> str:
        numbers = np.unique(labels).astype(int)
        return listed(targets.names[n] if targets.names else n for n in numbers)

    raise InputError(
        f"the test set shares no class with the training set: it has {classes_in(test)}, and the "
        f"training set {classes_in(train)}. Spell the labels alike in both, or shuffle the samples "
        "before you split them. For regression, add --loss mse or --targets numbers."
    )


def _united(parts: list[Part]) -> Part:
    owners = None
    if all(part.owners is not None for part in parts):
        owners = _joined([np.broadcast_to(np.asarray(p.owners), len(p.labels)) for p in parts])
    inputs, labels = _joined([p.inputs for p in parts]), _joined([p.labels for p in parts])
    return Part(listed(part.source for part in parts), None, inputs, labels, owners)


def _joined(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _hold_out(whole: Part) -> tuple[Part, Part]:
    """The same samples are held out at every seed, so that runs can be compared."""
    count = len(whole.labels)
    if count < HELD_OUT:
        raise InputError(f"{count} samples are too few to hold a test set out")
    is_test = generator(0, 0, "hold out").permutation(count) < count // HELD_OUT
    train, test = (Split(whole.inputs[rows], whole.labels[rows]) for rows in (~is_test, is_test))
    owners = None if whole.owners is None else np.asarray(whole.owners)[~is_test]
    return Part(whole.source, None, *train, owners), Part("a fixed fifth, held out", None, *test)


def fill_gaps(train: Array, test: Array) -> None:
    """A missing cell gets its column's mean over the training set."""
    for column in np.flatnonzero(np.isnan(train).any(axis=0) | np.isnan(test).any(axis=0)):
        known = train[~np.isnan(train[:, column]), column]
        for cells in (train[:, column], test[:, column]):
            cells[np.isnan(cells)] = known.mean() if known.size else 0


def numbered_owners(train: Part, reading: Reading) -> Array | None:
    if train.owners is None:
        if reading.is_by_device:
            raise InputError(
                "--partition given needs data that is split by device: a folder, a file or a key "
                "for each, --device-column, or a factory that returns a list of training sets"
            )
        return None
    found, numbers = np.unique(np.asarray(train.owners).astype(str), return_inverse=True)
    order = sorted(range(len(found)), key=lambda index: naturally(found[index]))
    counts = np.bincount(numbers)
    sizes = listed(f"{found[index]} ({counts[index]:,})" for index in order)
    reading.notes.append(f"Split by device, with so many samples: {sizes}.")
    return np.argsort(order)[numbers].astype(np.int64)
