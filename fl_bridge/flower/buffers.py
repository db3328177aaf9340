"""Finding a model's buffers: the arrays that are averaged exactly, and not sent over the air."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import groupby

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError

_BATCH_NORM = (
    "*running_mean",
    "*running_var",
    "*num_batches_tracked",
    "*moving_mean*",
    "*moving_variance*",
)

log = logging.getLogger("flwr")


def find_buffers(model: Mapping[str, Array], patterns: Sequence[str]) -> set[str]:
    """Return the buffers' names, and say which they are. Each guess is a warning."""
    for pattern in patterns:
        if not _matching(model, [pattern]):
            raise InputError(
                f"buffers: no array is named {pattern!r}. The model has {', '.join(model):.200}."
            )
    named = _matching(model, [*_BATCH_NORM, *patterns])
    integers = {name for name, array in model.items() if array.dtype.kind not in "fc"}
    guessed = _statistics_before_a_count(model)
    if not patterns:
        guessed |= _statistics_of_keras(model)
    buffers = named | integers | guessed

    if named:
        log.info("These buffers are averaged exactly, not over the air: %s.", listed(named))
    if integers - named:
        log.warning(
            "The integer arrays %s are averaged exactly and rounded, not sent over the air. To "
            "send them, make them floats. To confirm them, name them in buffers=.",
            listed(integers - named),
        )
    if guessed - named:
        log.warning(
            "The unnamed arrays %s look like batch norm's statistics, so they are averaged "
            "exactly, not sent over the air. To confirm them, name them in buffers=. If they are "
            "parameters, give the ArrayRecord names.",
            listed(guessed - named),
        )
    if doubtful := _possible_variances(model, buffers):
        log.warning(
            "The unnamed arrays %s go over the air, where noise can make them negative. If they "
            "are batch norm's variances, name them and their means in buffers=.",
            listed(doubtful),
        )
    return buffers


def listed(names: Iterable[str]) -> str:
    """Return the first few names. Those that are numbers come in their order."""
    ordered = sorted(names, key=lambda name: (len(name), name))
    shown = ", ".join(repr(name) for name in ordered[:12])
    if len(ordered) > 12:
        return f"{shown} and {len(ordered) - 12} more"
    return shown


def _matching(names: Iterable[str], patterns: Sequence[str]) -> set[str]:
    return {name for name in names if any(fnmatchcase(name, pattern) for pattern in patterns)}


def _statistics_before_a_count(model: Mapping[str, Array]) -> set[str]:
    """PyTorch lists a batch norm's mean, its variance, and then its count of batches."""
    found = set()
    names = list(model)
    for mean, variance, count in zip(names, names[1:], names[2:], strict=False):
        is_count = count.isdigit() and model[count].ndim == 0 and model[count].dtype.kind == "i"
        if is_count and model[mean].shape == model[variance].shape == (model[mean].size,):
            found |= {mean, variance}
    return found


def _statistics_of_keras(model: Mapping[str, Array]) -> set[str]:
    """Keras lists a batch norm as four vectors of one length: scale, offset, mean and variance."""
    found = set()
    for names in _runs_of_vectors(model):
        if len(names) < 4:
            continue
        mean, variance = model[names[-2]], model[names[-1]]
        is_a_scale = (mean == 1).all()  # as where two RMS norms follow each other
        if _could_be_variance(variance) and not is_a_scale:
            found.update(names[-2:])
    return found


def _possible_variances(model: Mapping[str, Array], buffers: set[str]) -> set[str]:
    found = set()
    for names in _runs_of_vectors(model):
        for place in range(1, len(names)):
            name = names[place]
            is_a_scale = place + 2 < len(names) and names[place + 2] in buffers
            if name not in buffers and not is_a_scale and _could_be_variance(model[name]):
                found.add(name)
    return found


def _runs_of_vectors(model: Mapping[str, Array]) -> list[list[str]]:
    """Return the groups of unnamed vectors that follow each other and have one length."""
    unnamed = [name for name in model if name.isdigit()]
    runs = groupby(unnamed, key=lambda name: model[name].shape)
    return [list(names) for shape, names in runs if len(shape) == 1]


def _could_be_variance(vector: Array) -> bool:
    return bool(vector.dtype.kind == "f" and (vector >= 0).all() and vector.any())
