"""A model's buffers, such as batch norm's statistics, which its passes change unasked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError


class Buffers:
    def __init__(self, model: nn.Module) -> None:
        self._places = [
            (module, name, buffer)
            for module in model.modules()
            for name, buffer in module.named_buffers(recurse=False, remove_duplicate=False)
            if is_dense(buffer)
        ]

    @contextmanager
    def put_back(self) -> Iterator[None]:
        """Undo what happens to them meanwhile, be it in place or by assignment."""
        before = [buffer.clone() for _, _, buffer in self._places]
        try:
            yield
        finally:
            for (module, name, buffer), value in zip(self._places, before, strict=True):
                overwrite(buffer, value)
                if getattr(module, name, None) is not buffer:
                    setattr(module, name, buffer)


def is_dense(tensor: Tensor) -> bool:
    """A sparse tensor is taken for a constant. A lazy one has no values before its first use."""
    return tensor.layout == torch.strided and not nn.parameter.is_lazy(tensor)


def overwrite(tensor: Tensor, value: Tensor) -> None:
    """Keep the tensor's memory where that is possible, since other tensors may be views of it."""
    is_expanded = 0 in tensor.stride()
    if tensor.shape == value.shape and not is_expanded:
        tensor.data.copy_(value)
    elif not torch.equal(tensor, value.to(tensor)):
        tensor.data = value.to(tensor)


def mean_buffer(name: str, by_device: Sequence[Array], shares: Array | None) -> Array:
    if any(own.shape != by_device[0].shape for own in by_device):
        raise InputError(
            f"the model's buffer {name} has another shape on each device, and so has no mean. "
            "Give it a shape that does not depend on the samples."
        )
    each = np.array(by_device)
    if (each == each[0]).all():  # a large integer would not survive float64
        return by_device[0]
    mean = np.average(each.astype(np.result_type(each, np.float64)), axis=0, weights=shares)
    if each.dtype.kind in "fc":
        return mean
    return np.floor(mean + 1e-6)  # a weighted mean of equal counts can fall just short of them
