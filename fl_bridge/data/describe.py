"""What was understood of a data set, in a few lines for the user."""

from typing import Any

import numpy as np

from fl_bridge.data.dataset import Dataset
from fl_bridge.data.reading import listed


def describe(data: Dataset, is_for_tests: bool = False) -> list[str]:
    training = "" if is_for_tests else f"{len(data.train.labels):,} training and "
    first = (
        f"{training}{len(data.test.labels):,} test samples of shape "
        f"{data.stored_shape}, {data.train.inputs.dtype}; {_targets(data)}."
    )
    return [first, *data.notes, *_rare_classes(data, "test" if is_for_tests else "training")]


def announcement(data: Dataset, is_for_tests: bool = False) -> str:
    other = f", whose IDX files are not {data.asked_as}" if data.asked_as else ""
    return "\n  ".join([f"Data: {data.name}{other}", *describe(data, is_for_tests)])


def for_summary(data: Dataset, is_for_tests: bool = False) -> dict[str, Any]:
    """Return what a reader of the results needs, and a user of the trained model."""
    targets = data.targets
    meaning: dict[str, Any] = {"class_names": targets.names} if targets.names else {}
    if targets.kind == "numbers":
        meaning = {"target_offset": targets.offset, "target_scale": targets.scale}
    return {"classes": data.classes, **meaning, "understood": describe(data, is_for_tests)}


def input_scaling(data: Dataset) -> dict[str, Any]:
    """The model gets (input − offset) / scale."""
    offset, scale = (np.asarray(each).tolist() for each in (data.form.offset, data.form.scale))
    return {"input_offset": offset, "input_scale": scale}


def _targets(data: Dataset) -> str:
    kind, count, names = data.targets[:3]
    named = f": {listed(names)}" if names and names != (*map(str, range(len(names))),) else ""
    if kind == "classes":
        return f"{count:,} class{'es' * (count > 1)}{named}"
    what = "number" if kind == "numbers" else "yes-or-no label"
    return f"{count:,} {what}{'s' * (count > 1)} to predict{named}"


def _rare_classes(data: Dataset, role: str) -> list[str]:
    if data.targets.kind != "classes":
        return []
    names = data.targets.names or range(data.classes)
    absent = np.flatnonzero(np.bincount(data.train.labels, minlength=data.classes) == 0)
    if len(absent) == data.classes - 1:
        return [f"All {role} samples are of one class, so nothing can be learnt."]
    return [f"No {role} sample has the class {listed(names[n] for n in absent)}."][: len(absent)]
