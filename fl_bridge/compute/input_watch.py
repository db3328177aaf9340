"""Watching what a model does with its inputs before they meet its parameters."""

import itertools
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from fl_bridge.compute.joint.operations import tensors_in

_KEEP_VALUES = {
    *("float", "double", "to", "type", "type_as", "clone", "contiguous", "detach"),
    *("getitem", "index_select", "gather", "reshape", "flatten", "pad", "interpolate"),
}
_JOINS = {"cat", "concat", "stack"}
_CASTS = {"long", "int", "short", "byte", "bool", "to", "type"}
_COMPARISONS = {"eq", "ne", "gt", "ge", "lt", "le", "isin", "isclose"}
_CLAMPS = {"clamp", "clip", "clamp_min", "clamp_max"}
_ARITHMETIC = {"add", "sub", "rsub", "mul", "div", "truediv", "true_divide", "divide"}
_ARITHMETIC |= {"iadd", "isub", "imul", "idiv", "itruediv"}


class Use(NamedTuple):
    """One operation whose meaning depends on the scale of the inputs."""

    kind: str
    """cast, comparison, clamp, or rescaling, which is noted where it ends."""
    given: Tensor
    result: Tensor
    numbers: tuple[float, ...] = ()
    """Its plain arguments, such as a threshold."""


class InputWatch(TorchFunctionMode):
    """It follows the ``inputs`` through views, copies and arithmetic with constants."""

    def __init__(self, inputs: Tensor) -> None:
        super().__init__()
        self.uses: list[Use] = []
        self.inputs = inputs
        self._is_rescaled = {inputs: False}
        """For each tensor that holds the inputs, or some of them."""

    def __torch_function__(
        self, function: Any, types: Any, arguments: Any = (), keywords: Any = None
    ) -> Any:
        keywords = keywords or {}
        result = function(*arguments, **keywords)
        tensors = tensors_in(*arguments, *keywords.values())
        followed = [tensor for tensor in tensors if tensor in self._is_rescaled]
        if followed:
            is_layer = any(isinstance(t, nn.Parameter) and t.requires_grad for t in tensors)
            name = "layer" if is_layer else function.__name__.strip("_")
            numbers = tuple(each for each in arguments if isinstance(each, (int, float)))
            is_alone = len(followed) == 1
            for given, part in itertools.product(followed, tensors_in(result)):
                self._note(name, given, part, numbers, is_alone)
        return result

    def _note(
        self, name: str, given: Tensor, result: Tensor, numbers: tuple[float, ...], is_alone: bool
    ) -> None:
        is_rescaled = self._is_rescaled[given]
        is_view = result._base is not None and result._base is _base_of(given)
        if result.is_floating_point() and (is_view or name in _KEEP_VALUES):
            self._is_rescaled[result] = is_rescaled
        elif name in _ARITHMETIC and is_alone:
            self._is_rescaled[result] = True
        elif is_rescaled:
            self.uses.append(Use("rescaling", given.clone(), given.clone()))
        elif name in _CASTS:
            self.uses.append(Use("cast", given, result.clone()))
        elif name in _COMPARISONS and is_alone:
            self.uses.append(Use("comparison", given, result.clone(), numbers))
        elif name in _CLAMPS:
            self.uses.append(Use("clamp", given, result.clone()))
            self._is_rescaled[result] = False
        elif name == "round" or name in _JOINS:
            self._is_rescaled[result] = False

    def has_cut_a_view(self) -> bool:
        """Whether the inputs themselves, or a view of them, were made indices."""
        return any(
            use.kind == "cast"
            and _base_of(use.given) is self.inputs
            and use.result.dtype in (torch.int32, torch.int64)
            for use in self.uses
        )


def _base_of(tensor: Tensor) -> Tensor:
    return tensor if tensor._base is None else tensor._base
