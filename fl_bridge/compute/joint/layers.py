"""Layers whose weights are the same on all K devices, and get a gradient for each.

Weights come as (K, ...) views of one copy. The samples come device after device.
"""

from typing import Any

import torch
from torch import Tensor
from torch.autograd import Function
from torch.nn import functional


class SharedLinear(Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, weights: Tensor, biases: Tensor | None) -> Tensor:
        context.save_for_backward(inputs, weights)
        rows = inputs.reshape(-1, inputs.shape[-1])  # so that the result is no view
        return functional.linear(rows, weights[0], None if biases is None else biases[0])

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (gradient,), (inputs, weights) = gradients, context.saved_tensors
        for_inputs, for_weights, for_biases = context.needs_input_grad
        by_device = gradient.reshape(len(weights), -1, weights.shape[1])
        return (
            (gradient @ weights[0]).view(inputs.shape) if for_inputs else None,
            by_device.mT @ inputs.reshape(*by_device.shape[:2], -1) if for_weights else None,
            by_device.sum(dim=1) if for_biases else None,
        )


class SharedConvolution(Function):
    """Its output has the channels last, with which pooling is several times faster."""

    @staticmethod
    def forward(
        context: Any, inputs: Tensor, weights: Tensor, biases: Tensor | None, how: tuple[Any, ...]
    ) -> Tensor:
        weight = weights[0].to(memory_format=torch.channels_last)
        context.save_for_backward(inputs, weight)
        context.how, context.devices = how, len(weights)
        return torch.conv2d(inputs, weight, None if biases is None else biases[0], *how)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (gradient,), (inputs, weight) = gradients, context.saved_tensors
        for_inputs, for_weights, for_biases, _ = context.needs_input_grad
        *steps, groups = context.how
        steps = [[step] if isinstance(step, int) else step for step in steps]

        def back(gradient: Tensor, inputs: Tensor, *wanted: bool) -> tuple[Tensor, ...]:
            return torch.ops.aten.convolution_backward(
                gradient, inputs, weight, weight.shape[:1], *steps, False, [0], groups, wanted
            )

        shares = zip(gradient.chunk(context.devices), inputs.chunk(context.devices), strict=True)
        each = [back(*share, False, for_weights, for_biases) for share in shares]
        return (
            back(gradient, inputs, True, False, False)[0] if for_inputs else None,
            torch.stack([own[1] for own in each]) if for_weights else None,
            torch.stack([own[2] for own in each]) if for_biases else None,
            None,
        )
