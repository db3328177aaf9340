"""Finding the parameters that a model's loss depends on."""

import logging
from collections.abc import Callable

import torch
from torch import Tensor, nn

from fl_bridge.data.corrections import Correction, MisreadError
from ota_blocks.core.errors import InputError

_MOST_PASSES = 32  # a model may skip layers at random

log = logging.getLogger(__name__)


def find_trained(
    model: nn.Module, backward: Callable[[], None], model_name: str
) -> tuple[list[nn.Parameter], int]:
    """Return them, and how many values a pass keeps for its way back.

    ``backward`` makes a pass on new samples, and leaves the gradients in the parameters.
    """
    named = {name: p for name, p in model.named_parameters() if p.requires_grad and p.is_leaf}
    if not named:
        raise InputError(f"{model_name} has no parameter to train")
    sizes: list[int] = []

    def count(kept: Tensor) -> Tensor:
        sizes.append(kept.numel())
        return kept

    _clear_gradients(named)
    for _ in range(_MOST_PASSES):
        sizes.clear()
        with torch.autograd.graph.saved_tensors_hooks(count, lambda kept: kept):
            backward()
        _check_none_is_new(model, named, model_name)
        unused = [name for name, parameter in named.items() if parameter.grad is None]
        if not unused:
            break
    _clear_gradients(named)
    if len(unused) == len(named):
        raise InputError(f"the outputs of {model_name} depend on none of its parameters")
    if unused:
        log.warning("The loss does not depend on %s: not sent or trained.", ", ".join(unused))
    return [parameter for name, parameter in named.items() if name not in unused], sum(sizes)


def _clear_gradients(named: dict[str, nn.Parameter]) -> None:
    for parameter in named.values():
        parameter.grad = None


def _check_none_is_new(model: nn.Module, known: dict[str, nn.Parameter], model_name: str) -> None:
    ids = {id(parameter) for parameter in known.values()}
    new = [
        name
        for name, parameter in model.named_parameters()
        if parameter.requires_grad and parameter.is_leaf and id(parameter) not in ids
    ]
    if new:
        raise MisreadError(
            f"{model_name} makes {', '.join(new)} a new nn.Parameter in its forward pass, which no "
            "optimiser would train. Make it in __init__. To constrain it, assign to its .data.",
            [Correction("did not train the parameters that its model makes in forward", since=4)],
        )
