"""PyTorch's operations that are known to treat each sample, along the first axis, on its own."""

from typing import Any

from torch import Tensor

_ACTIVATIONS = "relu relu6 leaky_relu elu selu gelu silu mish tanh sigmoid softplus hardtanh"
_ARITHMETIC = "add sub mul div neg abs square pow __pow__ __rsub__ hardswish hardsigmoid"
_SHAPES = "reshape flatten squeeze unsqueeze contiguous clone float"
_POOLS = [
    f"{adaptive}{kind}_pool{axes}d"
    for adaptive in ("", "adaptive_")
    for kind in ("max", "avg")
    for axes in (1, 2, 3)
]
_BY_SAMPLE = {*f"{_ACTIVATIONS} {_ARITHMETIC} {_SHAPES}".split(), *_POOLS}
_ALONG_AXES = {"softmax", "log_softmax", "mean", "sum", "amax", "cat", "transpose"}

QUESTIONS = {"__get__", "__len__", "size", "dim", "is_floating_point"}
DROPOUTS = {"dropout", "dropout1d", "dropout2d", "dropout3d"}
BY_DEVICE = {"batch_norm", "layer_norm", "group_norm", "embedding", "prelu", "conv1d", "conv2d"}
"""These have parameters, or mix a batch's samples, and are run for one device after another."""


def keeps_samples_apart(name: str, rest: tuple[Any, ...], named: dict[str, Any], axes: int) -> bool:
    """``rest`` follows the first argument. The result must have a row for each sample too."""
    if name in _BY_SAMPLE or name.removesuffix("_") in _BY_SAMPLE:
        return True
    given = [*rest, *(named[key] for key in ("dim", "dims") if key in named)]
    listed = [n for each in given for n in (each if isinstance(each, (tuple, list)) else [each])]
    numbers = [n % axes for n in listed if type(n) is int]
    if name == "permute":
        return numbers[:1] == [0]
    return name in _ALONG_AXES and bool(numbers) and 0 not in numbers


def settings_of(name: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> list[Any]:
    """Return the plain values among a call's arguments, unless they hold the batch's size."""
    if name in ("view", "reshape"):
        return []
    return [each for each in (*arguments, *named.values()) if type(each) in (bool, int, float, str)]


def tensors_in(*arguments: Any) -> list[Tensor]:
    found = []
    for argument in arguments:
        if isinstance(argument, Tensor):
            found.append(argument)
        elif isinstance(argument, (tuple, list)):
            found += tensors_in(*argument)
    return found
