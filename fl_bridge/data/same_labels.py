"""Giving a node's labels the meaning that they have on the training host."""

import logging
import unicodedata
from collections.abc import Sequence

import numpy as np

from fl_bridge.data.dataset import Targets
from fl_bridge.data.reading import MismatchError, Reading, listed
from fl_bridge.data.targets import from_one_hot, plain_labels
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_MOST_NAMED = 3

log = logging.getLogger(__name__)


def labels_like(labels: Array, targets: Targets, reading: Reading) -> Array:
    labels = plain_labels(labels, keep_text=reading.is_table)
    if targets.kind == "classes":
        return _classes(labels, targets.names or _numerals(targets.outputs), reading)
    if targets.kind == "flags" and targets.outputs == 1:
        numbers = _classes(labels, targets.names or _numerals(2), reading)
        return numbers[:, np.newaxis].astype(np.float32)
    if reading.class_names:
        labels = plain_labels(np.array(reading.class_names)[labels])
    values = labels.reshape(len(labels), -1)
    if values.dtype.kind == "U" or values.shape[1] != targets.outputs:
        found = "text" if values.dtype.kind == "U" else f"{values.shape[1]} number(s)"
        raise MismatchError(
            f"each of its labels is {found}, and the training host's are {targets.outputs} "
            "number(s). Store them alike."
        )
    if targets.kind == "flags" and not np.isin(values, (0, 1)).all():
        raise InputError("each of a sample's labels must be 0 or 1, as on the training host")
    return ((values.astype(float) - targets.offset) / targets.scale).astype(np.float32)


def _numerals(count: int) -> list[str]:
    return [*map(str, range(count))]


def _classes(labels: Array, hosts: Sequence[str], reading: Reading) -> Array:
    """Match by name: exactly, or else but for letter case and the spelling of a number."""
    if labels.ndim == 2:
        width, labels = labels.shape[1], from_one_hot(labels)
        if width < len(hosts):
            raise MismatchError(
                f"its one-hot labels have {width} columns, which do not say which of the training "
                f"host's {len(hosts):,} classes they are. Store the classes' numbers or names."
            )
    distinct, rows = np.unique(labels, return_inverse=True)
    if reading.class_names:
        names = [reading.class_names[number] for number in distinct]
    elif labels.dtype.kind == "U":
        names = [reading.spellings.get(name, name) for name in distinct.tolist()]
    else:
        names = [f"{float(number):.17g}" for number in distinct]

    exact = {name: number for number, name in enumerate(hosts)}
    alike: dict[str, list[int]] = {}
    for name, number in exact.items():
        alike.setdefault(_loosely(name), []).append(number)
    found = [[exact[name]] if name in exact else alike.get(_loosely(name), []) for name in names]
    if unknown := [name for name, numbers in zip(names, found, strict=True) if len(numbers) != 1]:
        raise MismatchError(
            f"{_for_the_host(unknown, labels)} not among the training host's, which are "
            f"{listed(hosts)}. Name the classes alike on both, or add to the host's test set."
        )
    reading.notes.append(f"It has {len(names):,} of the {len(hosts):,} classes: {listed(names)}.")
    return np.array(found, np.int64)[rows, 0]


def _for_the_host(unknown: list[str], labels: Array) -> str:
    """Many labels, or fractions, are likely measurements of single samples, and stay here."""
    if len(unknown) <= _MOST_NAMED and not (labels.dtype.kind == "f" and (labels % 1).any()):
        return f"its class {listed(unknown)} is"
    log.error("The training host does not know the labels %s.", listed(unknown))
    return f"{len(unknown):,} of its labels are"


def _loosely(name: str) -> str:
    try:
        return repr(float(name))
    except ValueError:
        return unicodedata.normalize("NFKC", name).strip().casefold()
