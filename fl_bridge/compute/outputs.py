"""Finding the logits, or the predicted numbers, in what a model returns."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from ota_blocks.core.errors import InputError

_USUAL_NAMES = ("logits", "out", "output", "outputs", "pred", "prediction", "predictions", "scores")


def main_output(result: Any, batch: int, width: int) -> tuple[Tensor, str]:
    """Return a tensor with a row for each sample, and its name if it was one of several.

    Among several it is the one with a usual name, or else the one of that ``width``.
    """
    name = ""
    if not isinstance(result, Tensor):
        name, result = _chosen(_tensors_in(result), batch, width, isinstance(result, Mapping))
    if batch == 1 and result.ndim < 2:  # squeeze() has taken the batch's axis
        return result.reshape(1, -1), name
    if width == 1 and result.shape == (batch,):
        return result[:, None], name
    return result, name


def _tensors_in(result: Any) -> dict[str, Tensor]:
    if hasattr(result, "_asdict"):
        parts = result._asdict()
    elif isinstance(result, (tuple, list)):
        parts = {f"[{index}]": part for index, part in enumerate(result)}
    else:
        parts = result if isinstance(result, Mapping) else getattr(result, "__dict__", {})
    found = {str(name): part for name, part in parts.items() if isinstance(part, Tensor)}
    if not found:
        raise InputError(f"it must return a tensor of logits, not a {type(result).__name__}")
    return found


def _chosen(
    tensors: dict[str, Tensor], batch: int, width: int, is_unordered: bool
) -> tuple[str, Tensor]:
    named = [name for usual in _USUAL_NAMES for name in tensors if name.lower() == usual]
    shapes = [(batch, width), (batch,)] if width == 1 else [(batch, width)]
    fitting = [name for name, tensor in tensors.items() if tensor.shape in shapes]
    if batch == 1 and not fitting:
        squeezed = () if width == 1 else (width,)
        fitting = [name for name, tensor in tensors.items() if tensor.shape == squeezed]
        is_unordered |= width == 1  # a prediction then looks like an auxiliary loss
    rows = [name for name, tensor in tensors.items() if tensor.ndim == 2 and len(tensor) == batch]
    candidates = [name for name in named if name in fitting][:1] or fitting or named[:1] or rows
    if len(candidates) == 1 or (fitting and not is_unordered):  # auxiliary heads come later
        return candidates[0], tensors[candidates[0]]
    found = ", ".join(f"{name} {tuple(tensor.shape)}" for name, tensor in tensors.items())
    raise InputError(
        f"it is unclear which of its outputs are the logits, of shape ({batch}, {width}): {found}. "
        "Return those alone, or under the name logits"
    )
