"""Running a model's own code once for several devices, and watching all that it does."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from fl_bridge.compute.joint import operations
from fl_bridge.compute.joint.layers import SharedConvolution, SharedLinear
from fl_bridge.compute.joint.operations import tensors_in


class NotJointError(Exception):
    """The model does something that may give other gradients than device by device."""


class Dropout(NamedTuple):
    """One call of it, on one device."""

    function: Callable[..., Tensor]
    shape: torch.Size
    keywords: dict[str, Any]

    def mask(self) -> Tensor:
        return self.function(torch.ones(self.shape), **self.keywords)


class Call(NamedTuple):
    """An operation on the samples, with those of its arguments that are plain values."""

    name: str
    settings: list[Any]


class JointPass(TorchFunctionMode):
    """Within it, a model takes the ``inputs`` of so many devices, one after another.

    ``dropouts`` are those of an earlier pass. Without them it only finds them out.
    """

    def __init__(
        self,
        inputs: Tensor,
        devices: int,
        trained: Iterable[Tensor],
        dropouts: list[Dropout] | None,
    ) -> None:
        super().__init__()
        self._samples, self._devices = len(inputs), devices
        self._from_inputs = {inputs}
        self.by_device = {p: self._repeated(p).requires_grad_() for p in trained}
        """What stands in for each parameter, and gets its (K, ...) gradient."""
        self.statistics: dict[Tensor, list[Tensor]] = {}
        """Each device's copy of the buffers that batch norm updates."""
        self.dropouts: list[Dropout] = []
        self.calls: list[Call] = []
        self._planned = dropouts
        # In the order in which one device after another would draw them.
        drawn = [[each.mask() for each in dropouts or ()] for _ in range(devices)]
        self._masks = [torch.cat(masks) for masks in zip(*drawn, strict=True)]
        self._random_state = torch.get_rng_state()

    def check(self, outputs: Tensor) -> None:
        """Call this after the pass."""
        if outputs not in self._from_inputs and outputs._base not in self._from_inputs:
            raise NotJointError("its outputs do not come from its inputs")
        if self._planned not in (None, self.dropouts):
            raise NotJointError("its dropout changes from pass to pass")
        if not torch.equal(self._random_state, torch.get_rng_state()):
            raise NotJointError("it draws random numbers")

    def __torch_function__(
        self, function: Any, types: Any, arguments: Any = (), keywords: Any = None
    ) -> Any:
        name, keywords = function.__name__, keywords or {}
        tensors = tensors_in(*arguments, *keywords.values())
        varying = [t for t in tensors if t in self._from_inputs]
        if not varying and not any(t.requires_grad for t in tensors):
            return function(*arguments, **keywords)  # the same on each device
        if name in operations.QUESTIONS:
            answer = function(*arguments, **keywords)
            # A node of the graph is asked for in order to hook into it.
            if not isinstance(answer, (Tensor, torch.autograd.graph.Node)):
                return answer
        elif varying and torch.is_grad_enabled():
            result = self._apply(name, function, arguments, keywords, tensors, varying)
            if isinstance(result, Tensor) and result.shape[:1] == (self._samples,):
                self._from_inputs.add(result)
                self.calls.append(Call(name, operations.settings_of(name, arguments, keywords)))
                return result
        if name in ("__get__", "__set__"):
            name = f".{function.__self__.__name__}"
        raise NotJointError(f"it uses {name} in a way that a joint pass cannot follow")

    def _apply(
        self,
        name: str,
        function: Any,
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
        tensors: list[Tensor],
        varying: list[Tensor],
    ) -> Tensor | None:
        if any(t.requires_grad and t.is_leaf and t not in self.by_device for t in tensors):
            raise NotJointError("it uses a parameter that is not sent")
        if name == "linear" or name in operations.BY_DEVICE:
            if len(varying) > 1 or varying[0] is not arguments[0]:
                return None
            if name == "linear":
                return self._linear(*arguments, **keywords)
            if name == "conv2d" and (result := self._conv2d(*arguments, **keywords)) is not None:
                return result
            return self._device_by_device(function, arguments, keywords)
        if name in operations.DROPOUTS:
            return self._dropout(function, *arguments, **keywords)
        if name == "view" and not isinstance(arguments[-1], torch.dtype):
            name, function = "reshape", Tensor.reshape  # the channels may be last now
        axes = max(tensor.ndim for tensor in tensors)
        are_aligned = all(
            t.ndim == axes
            if t in self._from_inputs
            else not t.requires_grad and (t.ndim < axes or len(t) == 1)
            for t in tensors
        )
        is_safe = operations.keeps_samples_apart(name, arguments[1:], keywords, axes)
        return function(*arguments, **keywords) if are_aligned and is_safe else None

    def _linear(self, inputs: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
        rows: Tensor = SharedLinear.apply(inputs, self._each(weight), self._each(bias))
        return rows if inputs.ndim == 2 else rows.view(*inputs.shape[:-1], -1)

    def _conv2d(
        self,
        inputs: Tensor,
        weight: Tensor,
        bias: Tensor | None = None,
        stride: Any = 1,
        padding: Any = 0,
        dilation: Any = 1,
        groups: int = 1,
    ) -> Tensor | None:
        if isinstance(padding, str) or inputs.ndim != 4:
            return None
        inputs = inputs.contiguous(memory_format=torch.channels_last)
        how = stride, padding, dilation, groups
        return SharedConvolution.apply(inputs, self._each(weight), self._each(bias), how)

    def _device_by_device(
        self, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Tensor:
        def shares(argument: Any) -> Any:
            if not isinstance(argument, Tensor):
                return [argument] * self._devices
            if argument in self._from_inputs:
                return argument.chunk(self._devices)
            if argument in self.by_device:
                return self.by_device[argument].unbind()
            if function.__name__ != "batch_norm":
                return [argument] * self._devices
            if argument not in self.statistics:
                self.statistics[argument] = [argument.clone() for _ in range(self._devices)]
            return self.statistics[argument]

        if keywords.get("max_norm") or keywords.get("sparse"):
            raise NotJointError("its embedding is sparse, or changes itself")
        placed, named = [*map(shares, arguments)], {k: shares(v) for k, v in keywords.items()}
        return torch.cat(
            [
                function(*(each[k] for each in placed), **{n: named[n][k] for n in named})
                for k in range(self._devices)
            ]
        )

    def _dropout(self, function: Any, inputs: Tensor, **keywords: Any) -> Tensor:
        shape = torch.Size((len(inputs) // self._devices, *inputs.shape[1:]))
        self.dropouts.append(Dropout(function, shape, keywords))
        mask = 1.0 if self._planned is None else self._masks[len(self.dropouts) - 1]
        return inputs.mul_(mask) if keywords.get("inplace") else inputs * mask

    def _each(self, weight: Tensor | None) -> Tensor | None:
        if weight is None:
            return None
        if weight in self.by_device:
            return self.by_device[weight]
        return self._repeated(weight)  # a frozen one

    def _repeated(self, weight: Tensor) -> Tensor:
        return weight.detach().expand(self._devices, *weight.shape)
