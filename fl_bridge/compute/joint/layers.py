"""Layers whose weights are the same on all K devices, and get a gradient for each.

Weights come as (K, ...) views of one copy. The samples come device after device.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd import Function
from torch.nn import functional

_SMALL_PATCHES, _MOST_PATCHES = 2**17, 2**21
"""Values for one device and for all. Up to these, one product beats a call for each device."""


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

        of_inputs = back(gradient, inputs, True, False, False)[0] if for_inputs else None
        devices, (stride, padding, dilation) = context.devices, steps
        patch_values = gradient[:, 0].numel() * weight[0].numel()
        is_small = patch_values <= min(devices * _SMALL_PATCHES, _MOST_PATCHES)
        of_weights: Tensor | None
        of_biases: Tensor | None
        if is_small and groups == 1 and set(dilation) == {1}:
            patches = _patches(inputs, weight.shape[2:], stride, padding)
            of_weights, of_biases = _gradients_from(patches, gradient, devices)
        else:
            shares = zip(gradient.chunk(devices), inputs.chunk(devices), strict=True)
            each = [back(*share, False, for_weights, for_biases) for share in shares]
            of_weights = torch.stack([own[1] for own in each]) if for_weights else None
            of_biases = torch.stack([own[2] for own in each]) if for_biases else None
        return (
            of_inputs,
            of_weights if for_weights else None,
            of_biases if for_biases else None,
            None,
        )


def _patches(
    inputs: Tensor, kernel: Sequence[int], stride: Sequence[int], padding: Sequence[int]
) -> Tensor:
    """Return what each output sees, as a view: (samples, rows, columns, channels, *kernel)."""
    if any(padding):
        inputs = functional.pad(inputs, (padding[-1], padding[-1], padding[0], padding[0]))
    windows = inputs.unfold(2, kernel[0], stride[0]).unfold(3, kernel[1], stride[-1])
    return windows.permute(0, 2, 3, 1, 4, 5)


def _gradients_from(patches: Tensor, gradient: Tensor, devices: int) -> tuple[Tensor, Tensor]:
    """Return each device's gradient of the weights and of the biases, by one matrix product."""
    _, _, _, channels, height, width = patches.shape
    size, outputs = channels * height * width, gradient.shape[1]
    # Copying is quickest along whatever is contiguous: a row of the image, or the channels.
    patches = patches.permute(0, 1, 2, 4, 5, 3).unflatten(0, (devices, -1))
    if channels == 1:
        columns = patches.permute(0, 4, 5, 6, 1, 2, 3).reshape(devices, size, -1)
    else:
        columns = patches.reshape(devices, -1, size).mT
    by_position = gradient.permute(0, 2, 3, 1).reshape(devices, -1, outputs)
    # The product is several times faster with its longer axis last.
    products = (columns @ by_position).mT if outputs > size else by_position.mT @ columns.mT
    weights = products.reshape(devices, outputs, height, width, channels)
    return weights.permute(0, 1, 4, 2, 3), by_position.sum(dim=1)
