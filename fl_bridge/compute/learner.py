"""What the training loop needs from a model, whose weights it holds as one flat vector."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import nn

from ota_blocks.core.arrays import Array


class Learner(ABC):
    notes: tuple[str, ...] = ()
    """What the user should know of how the model is used."""

    def __init__(self, model: nn.Module, trained: list[nn.Parameter]) -> None:
        self.model = model
        # The trained parameters become views of one vector, which one copy then sets.
        self._flat = torch.cat([parameter.detach().reshape(-1) for parameter in trained])
        nn.utils.vector_to_parameters(self._flat, trained)
        self.initial_weights: Array = self._flat.cpu().numpy().copy()

    @abstractmethod
    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        """Return what the devices send, (K, D), for (K, local steps, B) sample indices.

        ``step`` is the size of local steps. The model's buffers stay as they are, since the round
        may yet fail.
        """

    def buffers_after_updates(self, shares: Array | None = None) -> dict[str, Array]:
        """Return the mean, by these ``shares``, of the devices' buffers after the last updates."""
        return {}

    @abstractmethod
    def evaluate(self, weights: Array) -> dict[str, float]:
        """Return the columns of metrics.csv that the test set gives."""

    @abstractmethod
    def _gradient(self, weights: Array, batch: Array) -> Array:
        """Return the (D,) gradient of the mean loss over one batch."""

    def model_with(self, weights: Array) -> nn.Module:
        self._flat.copy_(torch.from_numpy(weights))
        return self.model

    def buffers(self) -> dict[str, Array]:
        """Return the model's state besides its parameters, such as batch norm's statistics."""
        return {name: b.detach().cpu().numpy().copy() for name, b in self.model.named_buffers()}

    def load_buffers(self, saved: dict[str, Array]) -> None:
        for name, value in saved.items():
            buffer = self.model.get_buffer(name)
            buffer.data = torch.tensor(value).to(buffer)

    def _local_update(self, weights: Array, batches: Array, step: float) -> Array:
        """Sum one device's gradients along its local steps: step times that is how far it moved."""
        total = self._gradient(weights, batches[0])
        for batch in batches[1:]:
            total += self._gradient(weights - np.float32(step) * total, batch)
        return total
