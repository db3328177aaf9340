"""What the training loop needs from a model, whose weights it holds as one flat vector."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from torch import nn

from fl_bridge.compute.buffers import is_dense, overwrite
from fl_bridge.compute.parameters import FlatParameters
from fl_bridge.data.corrections import Correction
from ota_blocks.core.arrays import Array


class Learner(ABC):
    notes: tuple[str, ...] = ()
    """What the user should know of how the model is used."""
    path: str
    """A sentence on how the gradients are computed."""
    changes_its_parameters = False
    """Whether a trial has shown that the model's forward pass does."""

    def __init__(self, model: nn.Module, trained: list[nn.Parameter]) -> None:
        self.model = model
        self._parameters = FlatParameters(trained)
        self.initial_weights = self._parameters.values()

    @abstractmethod
    def updates(self, weights: Array, batches: Array, round_number: int, step: float) -> Array:
        """Return what the devices send, (K, D), for (K, local steps, B) sample indices.

        ``step`` is the size of local steps. The model's buffers stay as they are, since the round
        may yet fail. A model that constrains its parameters does so to ``weights``, in place.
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

    def measure_statistics(self, weights: Array) -> None:  # noqa: B027
        """Take batch norm's statistics from the test set's inputs."""

    def corrections(self, weights: Array) -> list[Correction]:
        """Return what earlier releases did wrong in training the model to these weights."""
        return []

    def model_with(self, weights: Array) -> nn.Module:
        self._parameters.load(weights)
        return self.model

    def buffers(self) -> dict[str, Array]:
        """Return the model's state besides its parameters, such as batch norm's statistics."""
        return {
            name: buffer.numpy(force=True).copy()
            for name, buffer in self.model.named_buffers()
            if is_dense(buffer)
        }

    def load_buffers(self, saved: dict[str, Array]) -> None:
        if saved:
            # Not get_buffer, which TorchScript lacks.
            buffers = dict(self.model.named_buffers(remove_duplicate=False))
            for name, value in saved.items():
                overwrite(buffers[name], torch.tensor(value))

    def _local_step(self, weights: Array, batch: Array, step: float) -> Array:
        """Return how far one step moves a device, in units of −``step``."""
        return self._gradient(weights, batch)

    def _local_update(self, weights: Array, batches: Array, step: float) -> Array:
        """Sum one device's gradients along its local steps: step times that is how far it moved."""
        total = self._local_step(weights, batches[0], step)
        for batch in batches[1:]:
            total += self._local_step(weights - np.float32(step) * total, batch, step)
        return total
