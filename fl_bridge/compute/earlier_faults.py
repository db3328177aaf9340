"""Finding out whether the releases with checkpoints of format 3 or less mistrained a model."""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from fl_bridge.compute import constraints
from fl_bridge.compute.buffers import is_dense
from fl_bridge.data.corrections import Correction
from ota_blocks.core.arrays import Array


def faults_with_tensors(model: nn.Module, after_a_pass: dict[str, Array]) -> list[Correction]:
    """``after_a_pass`` has the values that a training pass gives the model's buffers."""
    faults = []
    trained = [parameter for parameter in model.parameters() if parameter.requires_grad]
    buffers = {name: buffer for name, buffer in model.named_buffers() if is_dense(buffer)}
    if any(tensor.is_complex() for tensor in [*trained, *buffers.values()]):
        faults.append("dropped the imaginary parts of its model's complex numbers")
    if any(parameter._post_accumulate_grad_hooks for parameter in trained):
        faults.append("skipped the hooks that its model has on accumulated gradients")
    memories = [buffer.untyped_storage().data_ptr() for buffer in buffers.values()]
    for (name, buffer), memory in zip(buffers.items(), memories, strict=True):
        values = buffer.detach().cpu().resolve_conj().numpy()
        if values.dtype == np.int64 and (np.abs(values) > 2**53).any():
            faults.append("rounded the large integers in its model's buffers")
        if memories.count(memory) > 1 and not np.array_equal(values, after_a_pass[name]):
            faults.append("separated buffers that share their memory in its model")
    return [Correction(fault, since=4) for fault in faults]


def constraint_mattered(weights: Array, constrain: Callable[[Array], Array]) -> bool:
    """Those releases stepped from the unconstrained weights. With a fixed mask that is the same."""
    constrained = constrain(weights)
    step = np.random.default_rng(0).standard_normal(len(weights), np.float32) / 100
    for each in (step, -step):
        then, now = (torch.from_numpy(constrain(start + each)) for start in (weights, constrained))
        if constraints.has_moved(then, now):
            return True
    return False
