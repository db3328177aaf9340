"""From labels as they come to what a model learns: classes, numbers or flags."""

from contextlib import suppress

import numpy as np

from fl_bridge.data.corrections import Correction
from fl_bridge.data.dataset import MAX_CLASSES, Targets
from fl_bridge.data.reading import Reading, listed
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.values import is_factory

_REGRESSION = "For regression, add --loss mse."
_USUAL_SIZES = 0.1, 10
"""Numbers of another size would need another learning rate, and are standardised."""


def encode(labels: Array, training: int, reading: Reading) -> tuple[Array, Targets]:
    """Take all labels, of which the first are for ``training``."""
    kind = reading.options.target_kind
    labels = plain_labels(labels, keep_text=reading.is_table)  # whose reader has found the numbers
    if kind is None:  # the user's own loss, which may be for either
        try:
            return _classes(labels, reading)
        except InputError:
            kind = "flags" if labels.ndim == 2 and np.isin(labels, (0, 1)).all() else "numbers"
    if kind == "numbers":
        return _numbers(labels, training, reading)
    if kind == "flags" and labels.ndim == 2:
        if not np.isin(labels, (0, 1)).all():
            raise InputError("for the loss bce, each of a sample's labels must be 0 or 1")
        return labels.astype(np.float32), Targets("flags", labels.shape[1])
    numbers, targets = _classes(labels, reading)
    if kind == "flags" and targets.outputs == 2:
        return numbers[:, np.newaxis].astype(np.float32), Targets("flags", 1, targets.names)
    return numbers, targets


def plain_labels(labels: Array, keep_text: bool = False) -> Array:
    """Return finite numbers or text, of shape (N,) or (N, several)."""
    labels = labels.reshape(len(labels), -1)
    labels = labels[:, 0] if labels.shape[1] == 1 else labels
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, errors="replace")
    if labels.dtype.kind == "O" and any(x is None or x != x for x in labels.flat):
        labels = np.full(1, np.nan)
    if labels.dtype.kind in "OUT":
        labels = np.char.strip(np.array(labels.tolist(), str))
        if not keep_text:
            with suppress(ValueError):
                labels = labels.astype(float)
    if labels.dtype.kind not in "biufU":
        raise InputError(f"the labels must be real numbers or text, not {labels.dtype}")
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise InputError("some labels are missing, NaN or infinite. Leave those samples out.")
    return labels


def _classes(labels: Array, reading: Reading) -> tuple[Array, Targets]:
    if labels.ndim == 2:
        labels = from_one_hot(labels)
    distinct, numbers = np.unique(labels, return_inverse=True)
    is_text = labels.dtype.kind == "U"
    if not is_text and (fractions := distinct[distinct % 1 != 0]).size:
        reading.corrections.append(
            Correction("cut its fractional targets to whole numbers", since=3)
        )
        raise InputError(
            f"the labels must be whole numbers or names of classes, not {fractions[0]:g}. "
            + _REGRESSION
        )
    are_numbered = not is_text and distinct[0] >= 0 and distinct[-1] < MAX_CLASSES
    samples = len(labels) // 2 if reading.is_for_tests else len(labels)  # which then come twice
    _check_are_classes(distinct, samples, are_numbered, reading)
    if reading.class_names or (are_numbered and not reading.is_table):
        count = max(int(distinct[-1]) + 1, len(reading.class_names))
        return labels.astype(np.int64), Targets("classes", count, tuple(reading.class_names))
    names = tuple(str(label if is_text else int(label)) for label in distinct)
    names = tuple(reading.spellings.get(name, name) for name in names)
    return numbers.astype(np.int64), Targets("classes", len(names), names)


def from_one_hot(labels: Array) -> Array:
    if labels.dtype.kind == "U" or not np.isin(labels, (0, 1)).all():
        raise InputError(
            f"each sample has {labels.shape[1]} labels, which are not one-hot. Give it one class. "
            + _REGRESSION
        )
    if (labels.sum(axis=1) != 1).any():
        raise InputError(
            "the labels are not one-hot: some samples have several classes or none. To learn each "
            "label on its own, add --loss bce."
        )
    return labels.argmax(axis=1)


def _check_are_classes(distinct: Array, samples: int, are_numbered: bool, reading: Reading) -> None:
    """Prices and ages are whole numbers too, but few samples share one, and they leave gaps."""
    if len(distinct) > MAX_CLASSES:
        raise InputError(f"there are more than {MAX_CLASSES:,} classes. {_REGRESSION}")
    is_dense = are_numbered and distinct[-1] < 1.4 * len(distinct) and len(distinct) < samples
    is_certain = reading.class_names or reading.options.targets == "classes"
    if len(distinct) > max(20, samples / 3) and not (is_dense or is_certain):
        reading.corrections.append(Correction("took its targets for classes", since=3))
        raise InputError(
            f"{samples:,} samples have {len(distinct):,} different labels ({listed(distinct)}), so "
            f"these do not look like classes. {_REGRESSION} If they are, add --targets classes."
        )


def _numbers(labels: Array, training: int, reading: Reading) -> tuple[Array, Targets]:
    options = reading.options
    if reading.class_names:
        labels = plain_labels(np.array(reading.class_names)[labels])
    if labels.dtype.kind == "U":
        raise InputError(
            f"regression needs numbers, and the labels are text ({listed(np.unique(labels))}). "
            "Leave --loss out, or add --targets classes."
        )
    values = labels.reshape(len(labels), -1).astype(np.float64)
    targets = Targets("numbers", values.shape[1])
    mean, deviation = values[:training].mean(axis=0), values[:training].std(axis=0)
    sizes = np.hypot(mean, deviation)
    if not ((_USUAL_SIZES[0] <= sizes) & (sizes <= _USUAL_SIZES[1])).all():
        if options.standardise and not is_factory(options.loss):  # which may need them as they are
            deviation = np.where(deviation > 0, deviation, 1)
            values = (values - mean) / deviation
            targets = targets._replace(offset=(*mean.tolist(),), scale=(*deviation.tolist(),))
            reading.notes.append(
                "The targets are far from unit size, so the model learns them standardised. The "
                "RMSE is in their own unit."
            )
        else:
            reading.notes.append("The targets are far from unit size: mind the learning rate.")
    return values.astype(np.float32), targets
