"""What keeps a model off the joint path although its operations may all be known."""

import random

import numpy as np
import torch
from torch import nn

from fl_bridge.compute.plain_trial import python_counts

# PyTorch has no public way to list hooks.
_HOOKS = ("_forward_pre_hooks", "_forward_hooks", "_backward_pre_hooks", "_backward_hooks")


def obstacle_in(model: nn.Module) -> str | None:
    """A hook would see all devices' samples at once, and may act only long after a trial."""
    if any(getattr(nn.modules.module, f"_global{kind}", None) for kind in _HOOKS):
        return "a hook is registered for all modules"
    for name, module in model.named_modules():
        if isinstance(module, torch.jit.ScriptModule):
            return "TorchScript hides its operations"
        if any(getattr(module, kind) for kind in _HOOKS):
            return f"its layer {name} has a hook" if name else "it has a hook"
    for name, parameter in model.named_parameters():
        if parameter._backward_hooks or parameter._post_accumulate_grad_hooks:
            return f"{name} has a hook"
    return None


def python_state(model: nn.Module) -> object:
    """Return what a model's code may count or draw without PyTorch, once in each call."""
    _, key, position, *_ = np.random.get_state()  # noqa: NPY002
    return python_counts(model), random.getstate(), [*key], position
