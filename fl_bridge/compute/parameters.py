"""A model's trained parameters as one float32 vector. A complex number takes two elements."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn

from ota_blocks.core.arrays import Array


class FlatParameters:
    """The real parameters become views of the vector, so that one copy sets them all."""

    def __init__(self, trained: list[nn.Parameter]) -> None:
        self._trained = trained
        self._vector = flattened(trained)
        self.sizes = [_as_reals(parameter).numel() for parameter in trained]
        self.were_assigned = False
        """Whether the model has given a parameter other memory, by ``weight.data = ...``."""
        self._views: list[tuple[nn.Parameter, Tensor]] = []
        self._complex: list[tuple[nn.Parameter, Tensor]] = []
        for parameter, part in zip(trained, self._vector.split(self.sizes), strict=True):
            if parameter.is_complex():
                self._complex.append((parameter, part.view(*parameter.shape, 2)))
            else:
                parameter.data = view = part.view(parameter.shape)
                self._views.append((parameter, view))

    def load(self, weights: Array) -> None:
        self._collect()
        self._vector.copy_(torch.from_numpy(weights))
        for parameter, pairs in self._complex:
            # A copy: PyTorch cannot view pairs as complex if they start at an odd element.
            parameter.data = torch.view_as_complex(pairs.clone()).to(parameter.dtype)

    def values(self) -> Array:
        self._collect()
        return self._vector.cpu().numpy().copy()

    def changed_from(self, weights: Array) -> Array | None:
        """Return the values if they are no longer the loaded ``weights``."""
        self._collect()
        values = self._vector.cpu().numpy()
        if (values == weights).all() or np.array_equal(values, weights, equal_nan=True):
            return None
        return values.copy()

    def take_gradient(self) -> Array:
        """Return what ``backward`` has left in the parameters, and clear it."""
        parts = []
        for parameter in self._trained:
            gradient, parameter.grad = parameter.grad, None
            parts.append(torch.zeros_like(parameter) if gradient is None else gradient.to_dense())
        return flattened(parts).cpu().numpy()

    def _collect(self) -> None:
        """Bring into the vector the values that are kept elsewhere."""
        for parameter, view in self._views:
            if parameter.data_ptr() != view.data_ptr():
                parameter.data = view.copy_(parameter.detach())
                self.were_assigned = True
        for parameter, pairs in self._complex:
            pairs.copy_(_as_reals(parameter.detach()))


def flattened(tensors: Iterable[Tensor]) -> Tensor:
    with torch.no_grad():
        return torch.cat([_as_reals(tensor).reshape(-1) for tensor in tensors]).float()


def _as_reals(tensor: Tensor) -> Tensor:
    return torch.view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor
