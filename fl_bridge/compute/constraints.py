"""Parameters that a model changes in its own forward pass, as a max-norm layer does.

A plain loop steps on from the changed values. The base station can do so too if the change is a
constraint: all devices find the same values, and a second pass leaves them as they are.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from torch import Tensor

from fl_bridge.data.corrections import Correction, MisreadError
from ota_blocks.core.arrays import Array

DROPPED = Correction("mishandled what its model's forward pass does to the parameters", since=4)

_ROUNDING = 2e-6


def merged(weights: Array, by_device: Iterable[Array], model_name: str) -> Array:
    """Return the weights with each device's changes. An embedding changes only the rows it used."""
    result = weights.copy()
    for own in by_device:
        is_changed = own != weights
        is_contested = is_changed & (result != weights)
        if not np.allclose(own[is_contested], result[is_contested], _ROUNDING, 0, equal_nan=True):
            raise MisreadError(
                f"{model_name} sets parameters in its forward pass to values that depend on the "
                "samples or on chance, so the devices would not share one model. Initialise them "
                "in __init__, and keep statistics of the samples in a buffer (register_buffer).",
                [DROPPED],
            )
        result[is_changed] = own[is_changed]
    return result


def check_settled(once: Mapping[str, Tensor], twice: Mapping[str, Tensor], model_name: str) -> None:
    """Take the parameters after a pass, and after another on the same samples."""
    if moving := [name for name in once if has_moved(once[name], twice[name])]:
        raise MisreadError(
            f"{model_name} changes {', '.join(moving)} anew in every forward pass, and each device "
            "makes passes of its own. Keep such state in a buffer (register_buffer), or compute "
            "with a changed copy of the parameter. For decay, use --weight-decay.",
            [DROPPED],
        )


def has_moved(before: Tensor, after: Tensor) -> bool:
    """By more than rounding."""
    if before.shape != after.shape:
        return True
    if before.equal(after):
        return False
    if not (before.is_floating_point() or before.is_complex()):
        return True
    return bool((after - before).abs().max() > _ROUNDING * before.abs().max())
