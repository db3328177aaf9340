"""What a caller gives to a link, checked: gradients, weights, and who is present."""

import sys
from functools import lru_cache
from typing import Any

import numpy as np

from ota_blocks.core.arrays import Array, is_finite
from ota_blocks.core.errors import InputError


def checked_gradients(
    gradients: Any, shape: tuple[int, int], weights: Array | None = None
) -> Array:
    """Return float32 rows, each times its device's weight. An absent device's is never read."""
    wanted = _wanted_gradients(shape)
    if weights is not None and isinstance(gradients, (list, tuple)) and len(gradients) == shape[0]:
        absent = np.zeros(shape[1], np.float32)
        gradients = [
            row if weight else absent for row, weight in zip(gradients, weights, strict=True)
        ]
    values = _as_array(gradients, wanted)
    if values.shape != shape or values.dtype.kind not in "fiu":
        raise InputError(f"{wanted}, not {values.dtype} of shape {values.shape}")
    if weights is not None or values.dtype != np.float32:
        with np.errstate(over="ignore", invalid="ignore"):
            if weights is not None:
                factors = weights[:, None].astype(np.float32)
                values = np.where(weights[:, None] > 0, values * factors, 0)
            values = values.astype(np.float32, copy=False)
    values = np.ascontiguousarray(values)
    if not is_finite(values):
        device, element = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"gradients must be finite in float32, but element {element} of device {device} "
            f"is {values[device, element]}"
        )
    return values


@lru_cache(1)
def _wanted_gradients(shape: tuple[int, int]) -> str:
    return f"gradients must be real numbers of shape (devices, dimension) = {shape}"


def checked_vector(given: Any, dimension: int, name: str) -> Array:
    """Return a model or an update as float32. It may hold NaN."""
    wanted = f"the {name} must be one flat vector of {dimension:,} real numbers"
    if isinstance(given, (list, tuple)) and not all(map(np.isscalar, given)):
        raise InputError(f"{wanted}, not a list of arrays. Flatten and join them.")
    values = _as_array(given, wanted)
    if values.shape != (dimension,) or values.dtype.kind not in "fiu":
        raise InputError(f"{wanted}, not {values.dtype} of shape {values.shape}")
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(values, np.float32)


def checked_weights(weights: Any, present: Any, devices: int) -> Array | None:
    """Return weights that average 1 over those present, and 0 for others. None means all 1."""
    if weights is None and present is None:
        return None
    sizes, is_there = np.ones(devices), np.ones(devices, bool)
    if present is not None:
        wanted = f"present must be {devices} booleans, one for each device"
        is_there = _as_array(present, wanted)
        if is_there.shape != (devices,) or not np.isin(is_there, (0, 1)).all():
            raise InputError(f"{wanted}, not {present!r:.80}")
    if weights is not None:
        wanted = f"weights must be {devices} finite numbers from 0 up, one for each device"
        sizes = _as_array(weights, wanted)
        is_sound = sizes.shape == (devices,) and sizes.dtype.kind in "biuf"
        if not (is_sound and np.isfinite(sizes).all() and (sizes >= 0).all()):
            raise InputError(f"{wanted}, not {weights!r:.80}")
    sizes = sizes.astype(float) * is_there.astype(bool)
    if not sizes.any():
        raise InputError("no device is present with a weight above 0. Skip this round.")
    sizes /= sizes.max()  # so that no scale overflows the sum
    return None if (sizes == 1).all() else sizes / sizes[sizes > 0].mean()


def in_kind(estimate: Array, gradients: Any) -> Any:
    """Return a tensor for a tensor or a list of them, of their type and on their device."""
    if isinstance(gradients, np.ndarray):
        return estimate
    rows = gradients if isinstance(gradients, (list, tuple)) else [gradients]
    like = next(filter(_is_tensor, rows), None)
    if like is None:
        return estimate
    return (like if like.is_floating_point() else like[:0].float()).new_tensor(estimate)


def _as_array(given: Any, wanted: str) -> Array:
    if _is_tensor(given):
        tensor = given.detach().cpu()
        is_narrow = tensor.is_floating_point() and tensor.element_size() < 4  # NumPy lacks bfloat16
        return (tensor.float() if is_narrow else tensor).numpy()
    if not isinstance(given, (list, tuple)) or all(map(np.isscalar, given)):
        return np.asarray(given)
    rows = [_as_array(row, wanted) for row in given]
    if len(shapes := dict.fromkeys(row.shape for row in rows)) > 1:
        raise InputError(
            f"{wanted}, but the list holds the shapes {', '.join(map(str, shapes)):.80}. "
            "Give one flat vector for each device."
        )
    return np.stack(rows)


def _is_tensor(value: object) -> bool:
    """Tell without importing PyTorch: whoever has a tensor has imported it."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, torch.Tensor)
